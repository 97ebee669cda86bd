description: Bias and time by scheme on set 2 (small xi, Feller just met)
model: heston
parameters: set2
payoff: {type: call, strike: 100}
schemes: [full-truncation, kahl-jackel, abr, qe, qe-m, ou-sum, drift-interpolation]
steps: [2, 4, 8, 16, 32]
estimators: best
paths: 131072
seed: 1
