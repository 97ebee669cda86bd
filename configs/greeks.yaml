description: Which scheme gets delta right? Greeks of a call where the variance often reaches zero.
model: heston
parameters: {s0: 100, v0: 0.04, kappa: 1.5, theta: 0.04, xi: 0.8, rho: -0.7, r: 0.03}
maturity: 1
payoff: {type: call, strike: 100}
greeks: [delta, gamma, vega]    # d_NAME is the derivative in any parameter, or in maturity
schemes: [reflection, full-truncation, kahl-jackel, qe-m, alfonsi]
estimators: conditional-sobol
steps: [4, 8, 16, 32, 64]
paths: 32768
