experiment: convergence
model: gbm
parameters: {s0: 100, sigma: 0.4, r: 0.05}
maturity: 1
payoff: {type: put, strike: 100}
schemes: euler
dt: [1/2, 1/4, 1/8]
paths: 2e4
