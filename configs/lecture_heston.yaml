description: Heston by truncated Euler and the almost-exact scheme
model: heston
parameters: set4
payoff: {type: call, strike: [90, 100, 110]}
schemes: [absorption, almost-exact]   # absorption is the "truncated Euler" of Garbelli (2024)
steps: [4, 8, 16, 32, 64]
paths: 5e5
