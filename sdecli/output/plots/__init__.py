"""Plots as PNG. matplotlib is imported only when one is drawn."""
