"""Ways to turn a scheme into a price with an error bar, and to reach a tolerance."""
