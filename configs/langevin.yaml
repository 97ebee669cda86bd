description: Langevin's equation for a velocity and a position, as a typed equation
experiment: paths
model:
  state: {v: 2, x: 0}
  drift: {v: -friction*v, x: v}
  diffusion: {v: sigma, x: 0}
parameters: {friction: 1, sigma: 0.5}
maturity: 5
schemes: euler
steps: 500
paths: 5e4
save: 10
