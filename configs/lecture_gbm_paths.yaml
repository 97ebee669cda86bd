description: GBM paths and density, with coarse Euler paths over the exact one
experiment: paths
model: gbm
parameters: {s0: 100, mu: 0.05, sigma: 0.4}
maturity: 1
schemes: euler
steps: [4, 16, 256]
paths: 1e5
overlay: true
