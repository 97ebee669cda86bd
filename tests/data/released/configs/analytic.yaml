experiment: analytic
model: heston
parameters: [set1, {base: set3, ξ: [0, 0.5]}]
payoff:
  - {type: [call, digital-put]}
  - {average: geometric, monitoring: 4}
