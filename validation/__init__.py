"""Seeded random sweeps that set closed forms, the PDE and simulation against each other."""
