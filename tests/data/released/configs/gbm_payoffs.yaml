# Every payoff key, alone and together.
model: Black-Scholes
params: {spot: 100, vol: 30%, rate: 0.05, dividend_yield: 1e-2}
T: 1
payoffs:
  - put
  - {type: [digital-call, digital_put], strike: 105}
  - {average: [arithmetic, geometric], monitoring: [4, continuous]}
  - {average: arithmetic, upper: 140, monitoring: 4, knock: [out, in]}
  - {type: put, average: geometric, lower: 80}
  - {lower: 80, upper: 150, monitoring: [2, continuous]}
  - {type: digital-call, lower: 105, monitoring: 4}
  - {type: [call, put], start: 1/4, strike: 1.05}
  - {exercise: european, strike: [90, 110]}
scheme: exact
dt: 2^-3
n_paths: 40_000
