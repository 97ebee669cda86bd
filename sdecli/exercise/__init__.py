"""Early exercise by simulation: a fitted rule for a lower bound, and its dual for an upper."""
