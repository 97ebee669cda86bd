"""Which way round a matrix is."""

import re
import statistics
from collections.abc import Callable, Sequence

from sdecli.quotes.cells import Row
from sdecli.quotes.dates import is_time
from sdecli.quotes.names import STRIKES, TIMES, Field, field_of
from sdecli.quotes.numbers import number
from sdecli.quotes.refusal import Refusal

# No market's maturities cluster about so many days.
_MORE_THAN_DAYS = 700


def find_axes(
    header: Row, corner: int, down: list[str], across: list[str], spot: float | None
) -> tuple[Field, Field]:
    """What is down and what is across: by the first strong test, or if the weak ones agree."""
    parts = [header.cells[corner], *re.split(r"[\\/|]| vs?\.? ", header.cells[corner])]
    words = [
        found for part in parts if (found := field_of(part)) and found.role in (*STRIKES, *TIMES)
    ]
    strike = next((word for word in words if word.role in STRIKES), Field("strike"))
    time = next((word for word in words if word.role in TIMES), Field("maturity"))
    if any(map(is_time, down)) and any(map(is_time, across)):
        raise Refusal(
            "both the rows and the columns are labelled like maturities; quotes by delta are not "
            "read, so label one of them with strikes",
            header.line,
        )

    def verdicts(*tests: Callable[[list[str]], bool]) -> list[bool]:
        """Whether the strikes run down, by each test for strikes that only one axis passes."""
        return [test(down) for test in tests if test(down) != test(across)]

    levels = (spot or 1, 100, 1)
    strong = verdicts(
        lambda labels: not any(map(is_time, labels)),
        lambda labels: any("%" in label for label in labels),
        lambda labels: levels[0] > _MORE_THAN_DAYS and _lie_about(labels, levels[:1], 3.5),
        lambda labels: _lie_about(labels, levels, 20),
    )
    weak = verdicts(lambda labels: _lie_about(labels, levels, 3.5))
    weak += [word.role in STRIKES for word in words[:1]]
    if len(found_down := set(strong[:1] or weak)) != 1:
        raise Refusal(
            "cannot tell the matrix's strikes from its maturities; give --columns "
            "strike,maturity,vol if strikes run down, or maturity,strike,vol if they run across",
            header.line,
        )
    return (strike, time) if found_down.pop() else (time, strike)


def _lie_about(labels: list[str], levels: Sequence[float], widest: float) -> bool:
    """Whether the labels lie about one of the levels, and span a ratio of at most `widest`."""
    for decimal in ".,":
        values = [value for label in labels if (value := number(label, decimal))]
        if values and 0 < max(values) <= widest * min(values):
            middle = statistics.median(values)
            if any(2 / 3 < middle / level < 1.5 for level in levels):
                return True
    return False
