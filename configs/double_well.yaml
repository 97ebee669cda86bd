description: The chance of climbing out of a double well, with a typed equation and a stop
model:
  state: {x: -1}
  equations: dx = -4*x*(x^2 - 1)*dt + sqrt(2*heat)*dW
parameters: {heat: [0.2, 0.3, 0.4]}
maturity: 10
payoff:
  name: escape
  stop: x >= 0      # tested at every step
  pays: x >= 0      # 1 if it escaped, else 0; `pays: t` gives the mean time, capped at 10
tolerance: 0.02
