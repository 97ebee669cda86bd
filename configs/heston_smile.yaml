description: Fourier prices, Greeks and the implied volatility smile
experiment: analytic
model: heston
parameters: set3
maturity: [0.25, 1, 3]
payoff:
  type: call
  strike: [60, 70, 80, 90, 95, 100, 105, 110, 120, 135, 150]
