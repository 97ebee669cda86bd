description: Schemes on a continuously watched up-and-out call
model: heston
parameters: set4
payoff: {type: call, strike: 100, upper: 115, monitoring: continuous}
schemes: [full-truncation, qe-m, drift-interpolation]
steps: [4, 16, 64, 256]
paths: 3e5
