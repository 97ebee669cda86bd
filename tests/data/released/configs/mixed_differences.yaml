experiment: mixed_differences
parameters: set1
payoff: {strike: 100}
schemes: abr
steps: 2
levels: 2
directions: 2
