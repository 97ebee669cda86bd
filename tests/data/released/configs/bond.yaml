model: Cox-Ingersoll-Ross
parameters: {r0: 0.03, kappa: 1, theta: 0.05, volatility: 0.1}
maturity: [1, 2]
payoff: bond
schemes: [exact, milstein]
time_steps: 8
paths: 1e4
