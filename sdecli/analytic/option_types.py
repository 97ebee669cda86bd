"""Calls, puts and their digitals, which pay 1."""

_SIGNS = {"call": 1.0, "put": -1.0, "digital-call": 1.0, "digital-put": -1.0}
OPTION_TYPES = tuple(_SIGNS)


def sign_of(type: str) -> float:
    """1 for a payoff above the strike, and -1 for one below it."""
    return _SIGNS[type]


def is_digital(type: str) -> bool:
    return type.startswith("digital")
