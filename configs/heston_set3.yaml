description: Bias and time by scheme on set 3 (large xi, Feller broken)
model: heston
parameters: set3
payoff: {type: call, strike: 100}
schemes: [full-truncation, absorption, reflection, kahl-jackel, abr, qe, qe-m, ou-sum, drift-interpolation]
steps: [2, 4, 8, 16, 32]
estimators: best
paths: 131072
seed: 1
