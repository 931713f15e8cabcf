# @package _global_
# The cost until an iterate first reaches epsilon, on chains of 806, 403 and 201 links at every n.
defaults:
  - override /problem: chain
  - override /hydra/launcher: joblib

tracking:
  experiment: theory-chain

eta: theory
tol: ${problem.epsilon}
passes: 1e7
checkpoint_every: never
audit: 0

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: chain
      seed: 0,1,2,3,4
    grids:
      - {problem.n: 64, problem.epsilon: "4.25e-8,8.5e-8,1.7e-7"}
      - {problem.n: 16, problem.epsilon: "8.5e-8,1.7e-7,3.4e-7"}
      - {problem.n: 4, problem.epsilon: "1.7e-7,3.4e-7,6.8e-7"}
