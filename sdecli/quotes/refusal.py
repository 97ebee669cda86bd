"""How reading stops, and the limits on size."""

MOST_LINES_ABOVE = 100
LIMITS = {
    "bytes": 20_000_000,
    "bytes once unpacked": 60_000_000,
    "quotes": 100_000,
    "lines": 100_000 + MOST_LINES_ABOVE,
    "lines, empty or not,": 3 * (100_000 + MOST_LINES_ABOVE),
    "columns": 5_000,
    "cells": 2_500_000,
}


class Refusal(Exception):
    """A cause and its remedy. The reader adds the file's name."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def check_size(count: int, what: str) -> None:
    if count > (most := LIMITS[what]):
        raise Refusal(f"too large: at most {most:,} {what} are read; keep only the quotes to fit")


def shown(cell: str) -> str:
    """A cell as a message quotes it: short, and on one line."""
    return repr(cell if len(cell) <= 40 else f"{cell[:37]}...")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
