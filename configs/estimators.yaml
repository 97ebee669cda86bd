description: Every estimator at the same steps and paths
model: heston
parameters: set3
schemes: abr
estimators:
  [plain, antithetic, control, conditional, sobol, conditional-sobol, sparse-grid, mlmc]
steps: 16
paths: 2^17
