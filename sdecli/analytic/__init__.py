"""Closed forms and Fourier integrals on plain numbers. Option prices are undiscounted."""
