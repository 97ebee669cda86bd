description: Calls under SABR, as a typed equation in its short form
model:
  state: {s: 100, a: 1}
  drift: {s: r*s, a: 0}
  diffusion:
    s: a*max(s, 0)^beta
    a: nu*a
  correlation: -0.4
parameters: {r: 0, beta: 0.7, nu: 0.5}   # r also discounts the payoff
maturity: 1
payoff: {type: call, strike: [90, 100, 110]}
schemes: [euler, milstein]
estimators: sobol
steps: [4, 16, 64]
paths: 2^17
