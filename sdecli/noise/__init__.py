"""Random streams, samplers, Sobol points and the Brownian bridge."""
