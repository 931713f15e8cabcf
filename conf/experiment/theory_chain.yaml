# @package _global_
# The cost until an iterate first reaches epsilon, on the lower-bound chain (17 to 1,096 links).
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
      problem.epsilon: 1.25e-7,5e-7,2e-6
      problem.n: 64,16,4
      seed: 0,1
