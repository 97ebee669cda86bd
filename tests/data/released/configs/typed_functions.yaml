model:
  state: {x: 0.5, y: 1, z: 0}
  drift:
    x: sin(pi*t) + cos(y) - tanh(x) + tan(0.3) + min(y, z) - 2^-1 - -y^2/4
    y: log(1 + abs(x)) - pow(max(y, 0), 1.5)
    z: exp(-x^2) - z
  diffusion: {x: 0.3, y: 0.4, z: 0.5}
  correlation: [[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]]
maturity: 1
payoff: {strike: [0.5, 1.5]}
schemes: euler
steps: 8
paths: 2e4
