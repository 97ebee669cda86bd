experiment: paths
model:
  state: {x: 0}
  drift: {x: state + dt*if - gamma*x + delta*lambda}
  diffusion: {x: σ²}
parameters: {state: 1, dt: 0.5, if: 2, gamma: 1, delta: 0.1, lambda: 3, σ²: 0.4}
maturity: 1
schemes: euler
dt: 0.25
paths: 2e4
