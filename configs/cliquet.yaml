description: A monthly cliquet under Heston, as a typed payoff with a sweep over its cap
parameters: set3
maturity: 1
payoff:
  name: cliquet
  monitoring: monthly
  constants: {cap: [2%, 3%, 5%]}
  memory: {last: 100, total: 0}     # start values; 100 is the spot when the contract began
  update: |
    total' = total + min(max(s/last - 1, -cap), cap)
    last' = s
  pays: 100*max(total, 0)
tolerance: 0.02
