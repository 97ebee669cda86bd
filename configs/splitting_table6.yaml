description: PDE errors on splitting-c, beside Table 6 of Li and Huang (2020)
experiment: pde-error
model: heston
parameters: splitting-c
methods: [splitting, finite-difference]
boundaries: [original, mapabc1, mapabc2]
h: [0.4, 0.2, 0.1, 0.05]
published:
  - source: Li and Huang (2020), Table 6
    relative: 5%
    absolute: 4e-5
    figures:
      - {where: {method: finite-difference, boundary: original, h: 0.4}, l2_error: 0.01842}
      - {where: {method: finite-difference, boundary: original, h: 0.2}, l2_error: 0.01558}
      - {where: {method: finite-difference, boundary: original, h: 0.1}, l2_error: 0.01465}
      - {where: {method: finite-difference, boundary: original, h: 0.05}, l2_error: 0.01424}
      - {where: {method: splitting, boundary: original, h: 0.4}, l2_error: 0.00746}
      - {where: {method: splitting, boundary: original, h: 0.2}, l2_error: 0.00815}
      - {where: {method: splitting, boundary: original, h: 0.1}, l2_error: 0.00857}
      - {where: {method: splitting, boundary: original, h: 0.05}, l2_error: 0.00878}
      - {where: {method: splitting, boundary: mapabc2, h: 0.4}, l2_error: 0.00265}
      - {where: {method: splitting, boundary: mapabc2, h: 0.2}, l2_error: 0.00084}
      - {where: {method: splitting, boundary: mapabc2, h: 0.1}, l2_error: 0.00031}
      - {where: {method: splitting, boundary: mapabc2, h: 0.05}, l2_error: 0.00016}
  - source: Li and Huang (2020), Table 6
    note: The paper does not give this scheme in full, so ours is a reconstruction.
    relative: 5%
    absolute: 4e-5
    figures:
      - {where: {method: finite-difference, boundary: mapabc2, h: 0.4}, l2_error: 0.00421}
      - {where: {method: finite-difference, boundary: mapabc2, h: 0.2}, l2_error: 0.00150}
      - {where: {method: finite-difference, boundary: mapabc2, h: 0.1}, l2_error: 0.00070}
      - {where: {method: finite-difference, boundary: mapabc2, h: 0.05}, l2_error: 0.00038}
