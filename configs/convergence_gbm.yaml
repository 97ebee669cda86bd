description: Strong and weak orders of Euler and Milstein on GBM
experiment: convergence
model: gbm
parameters: {s0: 1, mu: 1, sigma: 0.8}
maturity: 1
schemes: [euler, milstein]
steps: [16, 32, 64, 128, 256, 512]
paths: 5e5
