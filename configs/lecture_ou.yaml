description: OU paths and moments by Euler, Milstein and the exact step
experiment: paths
model: ou
parameters: {x0: 2, kappa: 1.5, theta: 0.5, sigma: 0.6}
maturity: 4
schemes: [euler, milstein, exact]
steps: 128
paths: 1e5
