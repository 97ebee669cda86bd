description: A forward-start call, beside Broadie and Kaya (2006)
model: heston
parameters: broadie-kaya-1
maturity: 2
payoff: {type: call, strike: 1, start: 1}
schemes: [qe-m, poisson-exact]
tolerance: 0.01
published:
  source: Broadie and Kaya (2006)
  note: The published price has a standard error of 0.0088.
  absolute: 0.0264
  std_errors: 3
  figures:
    - {where: {scheme: qe-m}, price: 6.9708}
    - {where: {scheme: poisson-exact}, price: 6.9708}
