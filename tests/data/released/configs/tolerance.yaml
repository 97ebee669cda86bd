parameters: set3
payoff: [{type: put}, {average: arithmetic, monitoring: 4}]
tol: 0.05
budget: 60
