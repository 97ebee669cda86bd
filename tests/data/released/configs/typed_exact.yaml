experiment: convergence
model:
  state: {X: 1}
  drift: {X: lambda*X}
  diffusion: {X: gamma*X}
  exact: exp((lambda - gamma^2/2)*t + gamma*W)
parameters: {lambda: 1, gamma: 0.5}
maturity: 1
schemes: [Euler-Maruyama, milstein]
steps: [4, 8, 16]
paths: 1e4
