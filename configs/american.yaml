description: American puts by ADI, beside Ikonen and Toivanen
experiment: pde
model: heston
parameters: {s0: [8, 9, 10, 11, 12], v0: 0.0625, kappa: 5, theta: 0.16, xi: 0.9, rho: 0.1, r: 0.1}
maturity: 0.25
payoff: {type: put, strike: 10, exercise: american}
tolerance: 1e-4
published:
  source: Ikonen and Toivanen
  absolute: 2e-4
  figures:
    - {where: {s0: 8}, price: 2}
    - {where: {s0: 9}, price: 1.10763}
    - {where: {s0: 10}, price: 0.520038}
    - {where: {s0: 11}, price: 0.213681}
    - {where: {s0: 12}, price: 0.082046}
