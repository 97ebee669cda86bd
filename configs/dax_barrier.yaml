description: Which scheme for a knock-out call, on the model that dax_fit finds
parameters: dax_fit.yaml    # This calibration runs first. You may name its parameters.yaml instead.
maturity: 6m
payoff: {type: call, strike: 4500, upper: 5500, monitoring: monthly}
schemes: [full-truncation, kahl-jackel, abr, qe-m, drift-interpolation]
steps: [6, 12, 24, 48, 96]
paths: 1e6
seed: 1
