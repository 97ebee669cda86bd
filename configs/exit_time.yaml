description: The mean time for a Brownian motion to leave (-a, a), whose true value is a²
model:
  state: {x: 0}
  equations: dx = dW
maturity: 10        # By then nearly every path has left.
payoff:
  name: exit time
  constants: {a: [0.5, 1]}
  stop: abs(x) >= a
  pays: t
tolerance: 0.01     # A tolerance turns boundary_shift on. With steps, write boundary_shift: true.
