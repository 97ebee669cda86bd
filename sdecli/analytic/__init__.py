"""Closed forms, Fourier prices, Greeks, implied volatility and exact laws."""
