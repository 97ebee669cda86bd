experiment: Pricing
model: heston
parameters: {s0: 100, v0: 0.04, κ: 3, θ: 0.05, sigma: 0.3, correlation: -0.6, r: 2%, q: 0}
time_to_maturity: 0.5
schemes: full-truncation
estimators:
  - plain
  - antithetic
  - control
  - {name: conditional, control: true}
  - {name: plain, richardson: 1, order: 1}
  - {name: sobol, control: true}
  - {name: conditional-sobol, richardson: 1}
  - multilevel
  - {name: mlmc, conditional: true}
  - {name: sparse-grid, tolerance: 1e-3}
steps: 4
paths: 16384
