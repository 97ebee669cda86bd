description: Strong and weak orders of Euler on OU
experiment: convergence
model: ou
parameters: {x0: 2, kappa: 1.5, theta: 0.5, sigma: 0.6}
maturity: 1
schemes: [euler, milstein]   # These are the same step, since the noise is additive.
steps: [16, 32, 64, 128, 256]
paths: 2e5
