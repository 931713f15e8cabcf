# @package _global_
# Two methods whose cost is not of order sqrt(n)/epsilon, on the chains of theory_chain. Both must fail its test.
defaults:
  - override /problem: chain
  - override /hydra/launcher: joblib

tracking:
  experiment: theory-controls

tol: ${problem.epsilon}
passes: 1e7
checkpoint_every: never
audit: 0

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: chain
    grids:
      - {algo: gd, eta: 1/L_avg, problem.n: 64, problem.epsilon: "4.25e-8,8.5e-8,1.7e-7"}
      - {eta: "'n**(-2/3)/L_avg'", seed: "0,1,2", problem.n: 64, problem.epsilon: "4.25e-8,8.5e-8,1.7e-7"}
      - {algo: gd, eta: 1/L_avg, problem.n: 16, problem.epsilon: "8.5e-8,1.7e-7,3.4e-7"}
      - {eta: "'n**(-2/3)/L_avg'", seed: "0,1,2", problem.n: 16, problem.epsilon: "8.5e-8,1.7e-7,3.4e-7"}
      - {algo: gd, eta: 1/L_avg, problem.n: 4, problem.epsilon: "1.7e-7,3.4e-7,6.8e-7"}
      - {eta: "'n**(-2/3)/L_avg'", seed: "0,1,2", problem.n: 4, problem.epsilon: "1.7e-7,3.4e-7,6.8e-7"}
