description: Options on two correlated assets, with a typed equation and typed payoffs
model:
  state: {a: 100, b: 95}
  equations: |
    da = (r - 0.02)*a*dt + 0.25*a*dW1
    db = (r - 0.04)*b*dt + 0.20*b*dW2
    dW1*dW2 = rho*dt
  discount: r
parameters: {r: 0.05, rho: [-0.4, 0, 0.4, 0.8]}
maturity: 1
payoff:
  - name: exchange
    pays: max(a - b, 0)
  - name: best-of
    pays: max(a - 100, b - 100, 0)
tolerance: 0.01
