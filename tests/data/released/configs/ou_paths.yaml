experiment: paths
model: vasicek
parameters: {x0: 1, kappa: 2, theta: 0, sigma: 0.5}
maturity: 1
schemes: [euler, exact]
steps: [2, 4]
paths: 1e4
overlay: true
