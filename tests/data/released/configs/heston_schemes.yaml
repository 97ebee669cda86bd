name: Heston, every scheme
description: Options, synonyms, and a scheme with steps of its own
model: Heston
parameters: {set: set3, ρ: "-0,5", vol_of_vol: 0.8}
expiry: 1
seed: 010
schemes:
  - {name: full-truncation, space: price}
  - Partial Truncation
  - reflection
  - truncated-euler
  - higham-mao
  - KJ
  - abr
  - {name: qe, psi_c: 1.2}
  - QE_M
  - ou-sum
  - almost-exact
  - EA-DI
  - {name: poisson-exact, terms: 6, steps: 1}
payoff: {type: put, strike: 100}
num_steps: 4
simulations: 4e4
