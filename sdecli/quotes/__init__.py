"""Reads a file of option quotes into a market, in four steps: cells, layout, units and market."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sdecli.errors import ConfigError
from sdecli.quotes.cells.files import read_cells
from sdecli.quotes.layout.header import read_layout
from sdecli.quotes.layout.table import Flags
from sdecli.quotes.market.quotes import Market, Quote, read_market
from sdecli.quotes.refusal import Refusal
from sdecli.quotes.units.terms import read_units

if TYPE_CHECKING:
    import pandas

__all__ = ["Market", "Quote", "read_quotes"]


def read_quotes(source: "Path | pandas.DataFrame", **given: Any) -> Market:
    """The market in a file or a DataFrame. `given` are the fields of `Flags`."""
    flags = Flags(**given)
    try:
        table = read_layout(read_cells(source), flags)
        with np.errstate(all="ignore"):  # Skipped quotes stay in the arrays, junk and all.
            entries, spot = read_units(table, flags)
            return read_market(table, entries, spot, flags)
    except Refusal as refusal:
        label = str(source) if isinstance(source, Path) else "the DataFrame of quotes"
        place = f"{label}, line {refusal.line}" if refusal.line else label
        raise ConfigError(f"{place}: {refusal}") from None
