description: PDE errors on splitting-b, beside Table 4 of Li and Huang (2020)
experiment: pde-error
model: heston
parameters: splitting-b
methods: [splitting, finite-difference]
boundaries: [original, mapabc1, mapabc2]
h: [0.4, 0.2, 0.1, 0.05]
published:
  - source: Li and Huang (2020), Table 4
    relative: 5%
    absolute: 4e-5
    figures:
      - {where: {method: finite-difference, boundary: original, h: 0.4}, l2_error: 0.04037}
      - {where: {method: finite-difference, boundary: original, h: 0.2}, l2_error: 0.03763}
      - {where: {method: finite-difference, boundary: original, h: 0.1}, l2_error: 0.03653}
      - {where: {method: finite-difference, boundary: original, h: 0.05}, l2_error: 0.03613}
      - {where: {method: splitting, boundary: original, h: 0.4}, l2_error: 0.00012}
      - {where: {method: splitting, boundary: original, h: 0.2}, l2_error: 0.00048}
      - {where: {method: splitting, boundary: original, h: 0.1}, l2_error: 0.00025}
      - {where: {method: splitting, boundary: original, h: 0.05}, l2_error: 0.00013}
      - {where: {method: splitting, boundary: mapabc2, h: 0.4}, l2_error: 0.00011}
      - {where: {method: splitting, boundary: mapabc2, h: 0.2}, l2_error: 0.00048}
      - {where: {method: splitting, boundary: mapabc2, h: 0.1}, l2_error: 0.00025}
      - {where: {method: splitting, boundary: mapabc2, h: 0.05}, l2_error: 0.00013}
  - source: Li and Huang (2020), Table 4
    note: The paper does not give this scheme in full, so ours is a reconstruction.
    relative: 5%
    absolute: 4e-5
    figures:
      - {where: {method: finite-difference, boundary: mapabc2, h: 0.4}, l2_error: 0.00788}
      - {where: {method: finite-difference, boundary: mapabc2, h: 0.2}, l2_error: 0.00281}
      - {where: {method: finite-difference, boundary: mapabc2, h: 0.1}, l2_error: 0.00096}
      - {where: {method: finite-difference, boundary: mapabc2, h: 0.05}, l2_error: 0.00048}
