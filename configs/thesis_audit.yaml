description: An audit of the prices of Teixeira (2017), which fail it
experiment: audit
engine: thesis_prices.csv
parameters: thesis
tolerance: 0.005    # The thesis prints its biases to two decimals.
