"""Walks tiles of paths through noise, a scheme and an observer, and sums up what they give."""
