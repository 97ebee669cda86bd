description: An arithmetic Asian call with monthly fixings, by estimator
model: heston
parameters: thesis
payoff: {type: call, strike: 100, average: arithmetic, monitoring: 12}
schemes: [full-truncation, qe-m]
estimators: [plain, control, sobol, conditional-sobol]
steps: [12, 48]
paths: 2^18
