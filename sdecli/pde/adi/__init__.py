"""The Heston PDE on non-uniform grids, by alternating directions."""
