experiment: analytic
model: brownian
parameters: {x0: -1, μ: 0.5, σ: 2}
maturity: 2
payoff: {type: [call, digital-put], strike: [-1, 0]}
