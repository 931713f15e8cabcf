# @package _global_
# The methods of the paper's Table 1, and PAGE, at their theorems' settings on the lower-bound chain.
defaults:
  - override /problem: chain
  - override /hydra/launcher: joblib

tracking:
  experiment: table1-rates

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
      problem.n: 64,32,16,8,4
      algo: snvrg,scsg,svrg,gd,spider,spiderboost,page,sarah
      seed: 0,1
