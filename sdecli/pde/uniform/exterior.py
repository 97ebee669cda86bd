"""What a source Q beyond the edge does to the slope at the edge, after a total variance w.

    G = sqrt(2/pi) w^(-3/2) ∫ y exp(-(y + w/2)²/(2 w)) Q(edge exp(y)) dy   over y > 0

These are its closed forms for the two guesses at Q in Li and Huang (2020).
"""

import numpy as np
from scipy.special import erfcx, ndtr

from sdecli.compiled.jit import Floats


def constant_response(total_variance: Floats) -> Floats:
    """G for Q = 1."""
    w = total_variance
    return np.sqrt(2 / (np.pi * w)) * np.exp(-w / 8) - ndtr(-np.sqrt(w) / 2)


def curve_response(total_variance: Floats, curves: Floats, log_edge: float) -> Floats:
    """G for fitted curves, whose last axis holds g0, g1, mu and b."""
    w = total_variance
    level, slope, centre, width = np.moveaxis(curves, -1, 0)
    offset, spread = centre - log_edge, width**2
    # The two Gaussians multiply to one, whose moments over y > 0 follow by recurrence.
    variance = 1 / (1 / w + 1 / spread)
    mean = variance * (offset / spread - 0.5)
    at_edge = np.exp(-w / 8 - offset**2 / (2 * spread))
    root = np.sqrt(2 * np.pi * variance)
    tail = root / 2 * at_edge * erfcx(np.abs(mean) / np.sqrt(2 * variance))
    whole = root * np.exp(-((offset + w / 2) ** 2) / (2 * (w + spread)))
    mass = np.where(mean < 0, tail, whole - tail)
    first = mean * mass + variance * at_edge
    second = mean * first + variance * mass
    return np.sqrt(2 / (np.pi * w**3)) * ((level + slope * log_edge) * first + slope * second)
