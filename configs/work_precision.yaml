description: Which method reaches a tolerance first
model: heston
parameters: set3
schemes: [full-truncation, qe-m, poisson-exact]
estimators: [conditional, conditional-sobol, mlmc]
tolerance: [0.1, 0.03, 0.01]
budget: 10
