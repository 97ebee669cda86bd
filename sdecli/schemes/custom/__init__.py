"""Schemes that are compiled from the formulas of the user's own equation."""
