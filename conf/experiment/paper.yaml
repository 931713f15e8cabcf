# @package _global_
# The paper's Figures 1 to 7. docs/findings.md explains each choice that the paper leaves open.
tracking:
  experiment: paper

audit: 0
# S = 10 costs up to 90 passes. A larger L needs more to part the methods: 150 on phishing, and 570 on w8a.
passes: floor(min(max(90, 20*L), 600))

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      dataset: covtype,ijcnn1,w8a,phishing
    grids:
      - {algo: sarah, eta: "0.1/L,0.25/L,0.5/L", m: "4n,3n,2n,n,0.5n", seed: "0,1,2,3,4"}
      - {algo: adaptive, gamma: "1/2,1/3,1/4,1/6,1/8,1/10,1/12,1/16", m: 4n, seed: "0,1,2,3,4"}
      - {algo: sarahpp, eta: "0.1/L,0.25/L,0.5/L", m: 4n, seed: "0,1,2,3,4"}
