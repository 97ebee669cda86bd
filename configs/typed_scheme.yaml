description: A typed scheme for Heston against qe-m
parameters: set3
schemes:
  - qe-m
  - name: mine      # Euler with full truncation; edit it, and run again
    update: |
      w = max(v, 0)
      s' = s*exp((r - q - w/2)*dt + sqrt(w)*dW_s)
      v' = v + kappa*(theta - w)*dt + xi*sqrt(w)*dW_v
estimators: sobol
steps: [4, 8, 16, 32, 64]
paths: 2^18
