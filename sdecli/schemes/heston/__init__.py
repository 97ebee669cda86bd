"""Schemes for the Heston model. Most also serve as a scheme for CIR, its variance.

The row `level` is the log of the spot, and `v` the variance. The normal `z_v` drives the variance,
and `z_s` is the spot's own.
"""
