description: Bermudan puts by simulation, between two bounds
experiment: pricing
model: gbm
parameters: {s0: [36, 40, 44], sigma: 0.2, r: 0.06}
maturity: 1
payoff: {type: put, strike: 40, exercise: bermudan, monitoring: 50}
schemes: exact
steps: 50
paths: 50000
dual: true
