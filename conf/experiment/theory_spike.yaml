# @package _global_
# Theorems 3 and 4 on the spike, where their expectations are exact, over gamma, m/n and T/n.
# At n = 20 they are also sampled, to show how often sampling alone would go wrong.
defaults:
  - override /problem: spike
  - override /hydra/launcher: joblib

tracking:
  experiment: theory-spike

eta: theory
checkpoint_every: never

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: spike
      algo: sarahpp
      gamma: 1,3/4,1/2,0.4,3/8,1/4,1/8
    grids:
      - {problem.n: 20, iterations: 50n, m: "n,2n,5n,10n,20n,50n", repeats: 200}
      - {problem.n: "5,80", iterations: 50n, m: "n,2n,5n,10n,20n,50n"}
      - {problem.n: 20, iterations: 20n, m: "n,2n,5n,10n,20n", repeats: 200}
      - {problem.n: "5,80", iterations: 20n, m: "n,2n,5n,10n,20n"}
      - {problem.n: 20, iterations: 10n, m: "n,2n,5n,10n", repeats: 200}
      - {problem.n: "5,80", iterations: 10n, m: "n,2n,5n,10n"}
      - {problem.n: 20, iterations: 5n, m: "n,2n,5n", repeats: 200}
      - {problem.n: "5,80", iterations: 5n, m: "n,2n,5n"}
