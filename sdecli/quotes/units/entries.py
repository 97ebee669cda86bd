"""The quotes while they are being read."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sdecli.compiled.jit import Floats
from sdecli.quotes.cells.labels import Pillar
from sdecli.quotes.layout.table import Mask
from sdecli.quotes.refusal import Refusal

Places = NDArray[np.intp]
CALL, PUT = 1, -1


class Entries:
    """An array for each term, with a place for each quote. What is missing is NaN."""

    def __init__(self, lines: list[int], maturity: Floats) -> None:
        missing = partial(np.full, len(lines), math.nan)
        self.line, self.maturity = np.array(lines), maturity
        self.strike, self.vol, self.weight = missing(), missing(), np.ones(len(lines))
        self.forward, self.discount = missing(), missing()
        self.value, self.bid = missing(), missing()  # prices or volatilities; the value is the mid
        self.coins = missing()  # the price in units of the underlying, if it is quoted so
        self.slack = np.zeros(len(lines))  # half the value's spread, or half its last digit
        self.sign = np.zeros(len(lines), int)  # CALL, PUT, or 0 if the type is not known
        self.pillars: list[Pillar | None] = []  # of quotes by delta, whose strikes come later
        self.are_prices = False
        self.in_use = np.ones(len(lines), bool)
        self.skipped = np.full(len(lines), "", object)

    def skip(self, where: Mask | Places | int, reason: str) -> None:
        """Leaves quotes out. Each keeps the first reason that it was given."""
        chosen = np.zeros_like(self.in_use)
        chosen[where] = self.in_use[where]
        self.skipped[chosen], self.in_use[chosen] = reason, False

    def smiles(self, where: Mask | bool = True) -> dict[float, Places]:
        """The places of the quotes in use, by rising maturity and then strike."""
        order = np.lexsort((self.strike, self.maturity))
        order = order[(self.in_use & where)[order]]
        times = self.maturity[order].tolist()
        return {t: order[bisect_left(times, t) : bisect_right(times, t)] for t in sorted({*times})}

    @property
    def in_the_money(self) -> Mask:
        # The margin keeps a forward's last digit from choosing the side at the money.
        return np.equal(self.sign, np.where(self.strike < self.forward * (1 - 1e-9), CALL, PUT))

    @property
    def intrinsic(self) -> Floats:
        """The payoff at the forward."""
        return np.maximum(self.sign * (self.forward - self.strike), 0.0)

    def require_some(self) -> None:
        if not self.in_use.any():
            counts = (f"{n}: {why}" for why, n in Counter(self.skipped).most_common())
            raise Refusal(
                f"no quote can be used ({'; '.join(counts) or 'none'}); check --date and --spot, "
                "or choose other columns with --columns"
            )
