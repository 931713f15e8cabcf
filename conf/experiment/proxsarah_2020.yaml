# @package _global_
# Pham et al. 2020: ProxSARAH against proximal baselines on a nonconvex loss with L1, at the settings of their code.
# Their paper prints the step 2/(4 + Lγ), where their code has 2/(2.02 + Lγ); all are outside the theorem. They
# measure the gradient mapping at a step of 0.5, and we at 1/L. Their SGD lowers its step once a pass, and ours at
# every step.
tracking:
  experiment: proxsarah-2020

passes: 30

hydra:
  mode: MULTIRUN
  sweeper:
    params: {dataset: "w8a,a9a", dataset.scale: unit_rows, problem: squared_sigmoid, problem.l2: 0, problem.l1: 1/n, seed: range(5)}
    grids:
      # The second step is the one that their paper prints.
      - {algo: proxsarah, algo.schedule: constant, gamma: 0.99, eta: "'2/(2.02+0.99*L)','2/(4+0.99*L)'", b: n**0.5/4}
      - {algo: proxsarah, eta: 1/L/0.99, algo.smoothness: 0.99*L**2}
      - {algo: spiderboost, eta: 0.5/L}
      - {algo: svrg, eta: "'1/(3*L)'", b: "'n**(2/3)'"}
      - {algo: sgd, eta: 0.5, b: 250, algo.decay: 0.5}
      - {algo: gd, eta: 1/L}
