description: Bias and time by scheme on set 4 (Feller badly broken)
model: heston
parameters: set4
payoff: {type: call, strike: 100}
schemes: [full-truncation, absorption, kahl-jackel, abr, qe, qe-m, almost-exact, drift-interpolation]
steps: [2, 4, 8, 16, 32]
estimators: best
paths: 131072
seed: 1
