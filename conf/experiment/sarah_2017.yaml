# @package _global_
# Nguyen et al. 2017: SARAH and SVRG at the best settings that the paper reports. SAG and SGD are swept.
# That paper has about 17 passes to a gap of 1e-15 on ijcnn1, and about 40 on covtype. We could not check its
# settings for SAG and SGD, how it counts an inner step, or which 70 % of covtype it used.
tracking:
  experiment: sarah-2017

passes: 70

hydra:
  mode: MULTIRUN
  sweeper:
    params: {seed: range(3)}
    grids:
      - {dataset: ijcnn1, algo: sarah, m: 0.5n, eta: 0.8/L}
      - {dataset: ijcnn1, algo: svrg, m: n, eta: 0.5/L}
      - {dataset: covtype, algo: sarah, m: 2n, eta: 0.9/L}
      - {dataset: covtype, algo: svrg, m: n, eta: 0.8/L}
      - {dataset: "ijcnn1,covtype", algo: sag, eta: "0.1/L,0.3/L,1/L"}
      - {dataset: "ijcnn1,covtype", algo: sgd_decay, eta: "0.03/L,0.1/L,0.3/L"}
