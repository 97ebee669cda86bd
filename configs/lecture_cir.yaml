description: CIR paths with the Feller condition met and broken
experiment: paths
model: cir
parameters: {x0: 0.1, kappa: 0.5, theta: 0.1, sigma: [0.1, 0.35]}
maturity: 5
schemes: [absorption, milstein, exact]
steps: 128
paths: 1e5
