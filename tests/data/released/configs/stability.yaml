experiment: stability
model: geometric Brownian motion
parameters: {s0: 1, mu: -3, sigma: 0.5}
maturity: 2
schemes: [euler, {name: milstein, implicitness: 0.5}]
steps: [2, 8]
paths: 1e4
