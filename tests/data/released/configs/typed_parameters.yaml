# The user's own names, which a later built-in, keyword or column must not take away.
model:
  state: {x: 1}
  drift: {x: gamma*(delta - x) + state*dt + if*lambda + and*not - floor + sign*erf}
  diffusion: {x: sqrt(σ²)*vega + dW*dx}
parameters:
  {gamma: [1, 2], delta: 2, state: 0.5, dt: 0.4, if: 0.3, lambda: 2, σ²: 0.09, vega: 1, and: 0.2,
   not: 3, floor: 0.25, sign: -1, erf: 0.1, dW: 0.5, dx: 0.2, r: 0.1}
maturity: 1
payoff: {strike: 1.5}
schemes: EM
steps: 8
paths: 2e4
