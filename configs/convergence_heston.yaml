description: Orders of a Heston call on set 3
experiment: convergence
model: heston
parameters: set3
payoff: {type: call, strike: 100}
schemes: [full-truncation, absorption, qe-m, almost-exact]
steps: [2, 4, 8, 16, 32]
paths: 3e5
