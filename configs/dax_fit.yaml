# 104 implied volatilities of 5 July 2002, from Sepp (2003), with the maturities and rates of
# QuantLib's test. The file also gives the spot and the rates.
description: Heston fitted to DAX options (Sepp, 2003); dax_barrier goes on from it
experiment: calibration
quotes: quotes_dax.csv
model: heston               # or bates, merton, gbm
# fix: {kappa: 2}           # holds a parameter at this value
