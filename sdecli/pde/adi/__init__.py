"""The pricing PDE on non-uniform grids, by alternating directions."""
