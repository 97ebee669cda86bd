"""Shows a Greek as if it were the price, so that the price's tables and rankings serve it too."""

from collections.abc import Iterable

from sdecli.output.comparison import bar
from sdecli.output.run_data import Row


def _as_price(row: Row, greek: str) -> Row:
    value, reference = row[greek], row.get(f"{greek}_reference")
    return row | {
        "price": value,
        "std_error": row[f"{greek}_se"],
        "ci_low": value - bar(row, f"{greek}_se"),
        "reference": reference,
        "bias": None if reference is None else value - reference,
        "(slack)": 0.0,
        "(best bar)": 0.0,
        "note": None,  # The price's table gave it.
    }


def in_place_of_price(rows: Iterable[Row], greek: str) -> list[Row]:
    """Those that have it."""
    return [_as_price(row, greek) for row in rows if row[greek] is not None]
