"""Finite-difference solvers for a spot whose variance is constant or a square-root process."""
