"""An experiment runner for stochastic differential equations and the Heston model."""

__version__ = "0.1.0"
