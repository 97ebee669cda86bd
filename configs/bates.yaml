description: Bias by scheme under Bates's jumps, on a curve of rates
model: bates
parameters:
  s0: 100
  v0: 0.04
  kappa: 1.5
  theta: 0.04
  xi: 0.8
  rho: -0.7
  jump_rate: 0.5
  jump_mean: -0.12
  jump_vol: 0.18
  r: {3m: 3%, 1y: 3.5%, 5y: 4%}
  q: 1%
maturity: 18m
payoff: {type: put, strike: 90}
schemes: [full-truncation, kahl-jackel, qe-m, {name: poisson-exact, steps: 1}]
estimators: best
steps: {from: 4, to: 64, times: 2}
paths: 2^17
