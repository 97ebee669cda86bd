description: A ten-year zero-coupon bond under CIR
model: cir
parameters: {x0: 0.02, kappa: 0.1, theta: 0.042, sigma: 0.3}
maturity: 10
payoff: bond
schemes: [full-truncation, absorption, qe, alfonsi, exact]
steps: [5, 10, 20, 40]
paths: 5e5
