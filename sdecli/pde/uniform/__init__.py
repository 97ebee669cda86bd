"""The Heston call on a uniform grid, after Li and Huang (2020).

Everything but `pricing` works in normalised units: the spot S is the forward over the strike,
and the value U is the undiscounted call price over the strike.
"""

METHODS = ("splitting", "splitting-basic", "finite-difference")
BOUNDARIES = ("original", "mapabc1", "mapabc2")
REFERENCES = ("fourier", "expansion")
