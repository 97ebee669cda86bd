description: An SIR epidemic as a typed equation, in which two states share a noise
experiment: paths
model:
  state: {S: 980, I: 20}    # susceptible and infected, of 1,000 people
  equations: |
    infection = beta*S*I/1000
    recovery = gamma*I
    dS = -infection*dt - sqrt(infection)*dW1
    dI = (infection - recovery)*dt + sqrt(infection)*dW1 - sqrt(recovery)*dW2
  bounds:
    S: {lower: 0, rule: absorb}
    I: {lower: 0, rule: absorb}
parameters: {beta: 0.5, gamma: 0.25}
maturity: 40
states: all
schemes: euler
steps: 1600
paths: 1e4
