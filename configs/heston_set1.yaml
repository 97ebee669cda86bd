description: Bias and time by scheme on set 1 (small xi; the variance is a squared OU process)
model: heston
parameters: set1
payoff: {type: call, strike: 100}
schemes: [full-truncation, kahl-jackel, abr, qe, qe-m, ou-sum, drift-interpolation]
steps: [2, 4, 8, 16, 32]
estimators: best
paths: 131072
seed: 1
