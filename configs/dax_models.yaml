description: One knock-out call under three models that are fitted to the same DAX options
model: [heston, bates, local-vol]               # local-vol takes the Heston fit
parameters: [dax_fit.yaml, dax_fit_bates.yaml]  # Both calibrations are run first.
maturity: 6m
payoff: {type: call, strike: 4500, upper: 5500, monitoring: monthly}   # as in dax_barrier
tolerance: 0.5
seed: 1
