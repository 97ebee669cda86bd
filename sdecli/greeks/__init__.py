"""Derivatives of a price in the market: from closed forms, and from bumped simulations."""
