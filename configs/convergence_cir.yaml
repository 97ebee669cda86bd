description: Orders on CIR, with the Feller condition met and broken
experiment: convergence
model: cir
parameters: {x0: 0.3, kappa: 2, theta: 0.1, sigma: [0.3, 1]}
maturity: 1
schemes: [full-truncation, absorption, milstein]
steps: [8, 16, 32, 64]
paths: 1e5
