description: Bias, sd and RMSE over replications, beside Teixeira (2017)
model: heston
parameters: thesis
schemes:
  - {name: full-truncation, space: price}
  - kahl-jackel
  - drift-interpolation
steps: 20
paths: 1e4
replications: 500
published:
  source: Teixeira (2017), Table 3.4
  note: >-
    The published biases come from a loop that takes 21 steps of 0.05, and so prices a maturity of
    1.05. A correct program does not show them. The table's third column is headed EA-BK, but its
    text describes drift interpolation.
  absolute: 0.04
  figures:
    - {where: {scheme: full-truncation}, bias: 0.44, sd: 0.22, rmse: 0.49}
    - {where: {scheme: kahl-jackel}, bias: 0.60, sd: 0.25, rmse: 0.65}
    - {where: {scheme: drift-interpolation}, bias: 0.44, sd: 0.22, rmse: 0.49}
