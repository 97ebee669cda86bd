description: Schemes on a continuously watched up-and-out call, beside the PDE
model: heston
parameters: set4
payoff: {type: call, strike: 100, upper: 115, monitoring: continuous}
schemes: [full-truncation, qe-m, alfonsi]
estimators: conditional-sobol
steps: [4, 16, 64, 256]
paths: 2^18
