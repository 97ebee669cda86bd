"""Fits any model that has a transform to implied volatilities."""
