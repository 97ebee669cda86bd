description: Stability regions, and a stiff equation with steps on both sides of the stable limit
experiment: stability
model: gbm
parameters: {s0: 1, mu: -100, sigma: [0, 10]}
maturity: 1
schemes:
  - euler
  - milstein
  - {name: euler, implicitness: 1}
dt: [0.1, 0.0125, 0.001]
paths: 1e5
