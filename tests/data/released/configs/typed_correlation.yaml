model:
  state: {s: 100, a: 0.3}
  drift: {s: r*s, a: 0}
  diffusion:
    s: a*10*max(s, 0)^beta
    a: nu*a
  correlation: -0.7
parameters: {r: 0.05, beta: 0.5, nu: 0.8}
maturity: 1
payoff: [{type: put, strike: 70}, {average: arithmetic, lower: 80, monitoring: 4}]
schemes: [euler, milstein]
steps: 8
paths: 4e4
