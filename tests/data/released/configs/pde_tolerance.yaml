experiment: pde
parameters: {base: set3, r: 0.05}
payoff: [{type: put, exercise: american}, {upper: 140, knock: [out, in]}, {lower: 70, upper: 140}]
tolerance: 0.01
budget: 60
