"""The language of equations, payoffs and steps. A formula is data, and is never run as typed."""
