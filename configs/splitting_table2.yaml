description: PDE errors on splitting-a, beside Table 2 of Li and Huang (2020)
experiment: pde-error
model: heston
parameters: splitting-a
methods: [splitting, splitting-basic]
boundaries: [original, mapabc1, mapabc2]
h: [0.4, 0.2, 0.1, 0.05]
published:
  - source: Li and Huang (2020), Table 2
    relative: 5%
    absolute: 4e-5
    figures:
      - {where: {method: splitting, boundary: original, h: 0.4}, l2_error: 0.01051}
      - {where: {method: splitting, boundary: original, h: 0.2}, l2_error: 0.01174}
      - {where: {method: splitting, boundary: original, h: 0.1}, l2_error: 0.01189}
      - {where: {method: splitting, boundary: original, h: 0.05}, l2_error: 0.01201}
      - {where: {method: splitting, boundary: mapabc2, h: 0.4}, l2_error: 0.00407}
      - {where: {method: splitting, boundary: mapabc2, h: 0.2}, l2_error: 0.00143}
      - {where: {method: splitting, boundary: mapabc2, h: 0.1}, l2_error: 0.00047}
      - {where: {method: splitting, boundary: mapabc2, h: 0.05}, l2_error: 0.00020}
