"""Finite-difference solvers for the Heston PDE."""
