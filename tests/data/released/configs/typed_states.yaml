experiment: paths
model:
  state: {gamma: 1, delta: 0.5, state: 0.2, dt: 0.3, if: -0.4, σ²: 0.04, lambda: 2, r: 0.1}
  drift:
    gamma: delta + state + dt - if + lambda*r - gamma
    delta: -delta
    state: 1
    dt: dt
    if: -t
    σ²: 0.09 - σ²
    lambda: 0
    r: 0.1
  diffusion: {gamma: sqrt(abs(σ²)), delta: 0.3, state: 0, dt: 0.1, if: 0.2, σ²: 0.01, lambda: 0, r: 0}
maturity: 1
schemes: euler
steps: 4
paths: 2e4
save: 2
