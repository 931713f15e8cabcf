# @package _global_
# Theorem 1 on one outer loop, over every sum of n components. The spike only gives n: a probe solves each case.
defaults:
  - override /problem: spike

tracking:
  experiment: theory-worst-case

eta: theory
iterations: m + 1
checkpoint_every: never

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: spike
    grids:
      - {problem.n: 2, m: "1,2,3,4"}
      - {problem.n: 3, m: "1,2"}
