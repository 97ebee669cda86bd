description: Prices and times of four schemes, beside Teixeira (2017)
model: heston
parameters: thesis
schemes:
  - {name: full-truncation, space: price}
  - kahl-jackel
  - {name: broadie-kaya, steps: 1}
  - drift-interpolation
steps: 20
paths: [1e3, 1e4, 1e5]
published:
  source: Teixeira (2017), Tables 3.2 and 3.3
  note: >-
    Each price is a single draw. They agree within 4.25 of our standard errors, which is three of
    the difference's. The published times are in R, on another machine. The published Kahl–Jäckel
    price at 1e5 paths is five standard errors below the exact one.
  std_errors: 4.25
  figures:
    - {where: {scheme: full-truncation, paths: 1e3}, price: 13.28, seconds: 0.01}
    - {where: {scheme: full-truncation, paths: 1e4}, price: 14.16, seconds: 0.05}
    - {where: {scheme: full-truncation, paths: 1e5}, price: 14.11, seconds: 0.46}
    - {where: {scheme: kahl-jackel, paths: 1e3}, price: 13.05, seconds: 0.01}
    - {where: {scheme: kahl-jackel, paths: 1e4}, price: 13.86, seconds: 0.05}
    - {where: {scheme: kahl-jackel, paths: 1e5}, price: 13.83, seconds: 0.45}
    - {where: {scheme: broadie-kaya, paths: 1e3}, price: 14.71, seconds: 58.56}
    - {where: {scheme: broadie-kaya, paths: 1e4}, price: 14.45, seconds: 572.83}
    - {where: {scheme: broadie-kaya, paths: 1e5}, price: 14.21, seconds: 5704.57}
    - {where: {scheme: drift-interpolation, paths: 1e3}, price: 14.74, seconds: 0.02}
    - {where: {scheme: drift-interpolation, paths: 1e4}, price: 14.38, seconds: 0.04}
    - {where: {scheme: drift-interpolation, paths: 1e5}, price: 14.16, seconds: 0.34}
