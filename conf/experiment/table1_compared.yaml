# @package _global_
# For `sarahlab compare`: every method on a convex and a nonconvex problem.
# The sigmoid loss has a plateau near F = 0.24, so a small gradient counts there only within 1 % of the best
# decrease seen.
tracking:
  experiment: table1-compared

passes: 60
target: 1e-6
target_metric: grad_norm_sq

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      dataset: a9a
      problem: logistic,sigmoid
      algo: gd,sgd,sgd_decay,sag,saga,svrg,scsg,snvrg,spider,spiderboost,page,sarah,sarahplus,sarahpp,adaptive,sarah_original
