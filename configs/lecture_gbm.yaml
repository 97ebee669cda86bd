description: Euler's error on GBM over 25 paths and many, beside Garbelli (2024)
experiment: convergence
model: gbm
parameters: {s0: 1, mu: 1.5, sigma: 1}   # chosen to fit the published errors
maturity: 1
schemes: euler
dt: [2^-4, 2^-5, 2^-6, 2^-7]
paths: [25, 5e5]
published:
  - source: Garbelli (2024), first seed
    note: Both figures are means of 25 paths, and the published parameters are not stated.
    std_errors: 4.25
    figures:
      - {where: {steps: 16, paths: 25}, strong_error: 0.5093}
      - {where: {steps: 32, paths: 25}, strong_error: 0.4446}
      - {where: {steps: 64, paths: 25}, strong_error: 0.3265}
      - {where: {steps: 128, paths: 25}, strong_error: 0.2292}
  - source: Garbelli (2024), second seed
    note: Both figures are means of 25 paths, and the published parameters are not stated.
    std_errors: 4.25
    figures:
      - {where: {steps: 16, paths: 25}, strong_error: 0.4692}
      - {where: {steps: 32, paths: 25}, strong_error: 0.3788}
      - {where: {steps: 64, paths: 25}, strong_error: 0.2234}
      - {where: {steps: 128, paths: 25}, strong_error: 0.1477}
