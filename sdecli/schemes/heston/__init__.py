"""Schemes for the Heston model. Each also serves as a scheme for CIR, its variance.

LEVEL is the log of the spot, and row OWN is the variance. The last normal is the spot's own:
it enters linearly, and a step adds the variance that it brings to RESIDUAL.
"""
