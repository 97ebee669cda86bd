"""Which simulated method to use, judged by its bias against a reference and by its time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from sdecli.output.comparison import margin
from sdecli.output.run_data import grouped, method_name, problems
from sdecli.output.tables.table import count, duration
from sdecli.output.verdicts.wording import Spare, counted, give_or_take, listed, spanning, tying
from sdecli.rows import Row

_SAME_TIME = 1.25  # Each time is measured once, so ratios below this are ties.
_SAME_SECONDS = 5e-4
# A short row's time can double on a busy machine. A method's pace over all its rows is steadier.
_SURELY_SLOWER, _SLOWER_PACE = 2.0, 1.5
_ACCURACIES = 3
_COARSEST_SHARE = 0.05  # of the price; no coarser accuracy is worth a line
_FAR_WORSE = 3


def is_as_fast(seconds: float, least: float) -> bool:
    return seconds <= max(_SAME_TIME * least, least + _SAME_SECONDS)


@dataclass(frozen=True)
class Setting:
    """A method at one size, and bounds on its largest bias over the problems."""

    name: str
    scheme: str
    steps: int
    paths: int
    seconds: float
    size: float  # of the bias
    least: float  # the ends of its 95% interval
    most: float

    @classmethod
    def of(cls, name: str, rows: list[Row]) -> "Setting":
        return cls(
            name,
            method_name(rows[0], "scheme"),
            rows[0]["steps"],
            rows[0]["paths"] * rows[0]["replications"],
            max(row["seconds"] for row in rows),
            max(abs(row["bias"]) for row in rows),
            max(abs(row["bias"]) - margin(row) for row in rows),
            max(abs(row["bias"]) + margin(row) for row in rows),
        )

    @property
    def work(self) -> int:
        """The steps of all its paths, which unlike its time are the same in every run."""
        return self.steps * self.paths

    def includes(self, other: "Setting") -> bool:
        """Whether it is the same method, with at least as many steps and as many paths."""
        return self.name == other.name and self.steps >= other.steps and self.paths >= other.paths

    @property
    def is_surely_biased(self) -> bool:
        """Whether the bias is twice its error bar. Among many rows, some pass one bar by chance."""
        return self.least > self.size / 2


def settings_of(rows: list[Row], name: Callable[[Row], str]) -> list[Setting]:
    """The methods and sizes that priced every problem."""
    number = len(problems(rows))
    named = [row | {"(name)": name(row)} for row in rows]
    groups = grouped(named, ["(name)", "steps", "paths"])
    return [Setting.of(key[0], group) for key, group in groups.items() if len(group) >= number]


def _reaching(settings: list[Setting], accuracy: float) -> list[Setting]:
    """Those within the accuracy, unless a finer grid misses it, as when a bias crosses zero."""
    missed: dict[str, int] = {}
    for setting in settings:
        if setting.least > accuracy or (setting.size > accuracy and setting.is_surely_biased):
            missed[setting.name] = max(missed.get(setting.name, 0), setting.steps)
    return [s for s in settings if s.most <= accuracy and s.steps > missed.get(s.name, 0)]


def _quickest(reaching: list[Setting], settings: list[Setting]) -> list[Setting]:
    """Of those that reach an accuracy, the ones that are not clearly slower than another.

    They are ordered by work and then by bias, so that the clock's jitter does not choose the first.
    """
    seconds: dict[Setting, float] = {}
    paced: dict[Setting, float] = {}
    for setting in sorted(reaching, key=lambda setting: (setting.work, setting.most)):
        if any(setting.includes(smaller) for smaller in seconds):
            continue
        own = [s for s in settings if s.name == setting.name]
        # A busy machine only adds time, so a larger row that was quicker is the better guide.
        seconds[setting] = min(s.seconds for s in own if s.includes(setting))
        paced[setting] = setting.work * sum(s.seconds for s in own) / sum(s.work for s in own)

    def is_slower(setting: Setting, other: Setting) -> bool:
        return seconds[setting] > seconds[other] + _SAME_SECONDS and (
            seconds[setting] > _SURELY_SLOWER * seconds[other]
            or paced[setting] > _SLOWER_PACE * paced[other]
        )

    return [s for s in seconds if not any(is_slower(s, other) for other in seconds)]


def cheapest(settings: list[Setting], price: float) -> list[str]:
    """A sentence for each of the finest powers of ten that were reached."""
    closest = max(min(setting.most for setting in settings), 1e-12 * price, 1e-300)
    finest = math.ceil(math.log10(closest))
    winners: dict[Setting, str] = {}
    for accuracy in (10.0**power for power in range(finest, finest + 2 * _ACCURACIES)):
        reaching = _reaching(settings, accuracy)
        if not reaching or accuracy > _COARSEST_SHARE * price or len(winners) == _ACCURACIES:
            continue
        best, *others = _quickest(reaching, settings)
        tie = tying([*dict.fromkeys(s.name for s in others if s.name != best.name)])
        size = f"{counted(best.steps, 'step')}, {count(best.paths)} paths"
        text = f"Cheapest within {accuracy:g}: {best.name}, {size}, {duration(best.seconds)}{tie}."
        winners.setdefault(best, Spare(text) if winners else text)
    return list(winners.values())[::-1]


def at_steps(settings: list[Setting]) -> str:
    steps = {setting.steps for setting in settings}
    return f"at {counted(steps.pop(), 'step')}" if len(steps) == 1 else "on their finest grids"


def _bounded(setting: Setting) -> str:
    return give_or_take(setting.size, setting.most - setting.size)


def finest_of(settings: list[Setting]) -> list[Setting]:
    """Each scheme at its most steps, by its sharpest estimator. The least biased is first."""
    ordered = sorted(settings, key=lambda s: (s.steps, s.size - s.most))
    return sorted({s.scheme: s for s in ordered}.values(), key=lambda setting: setting.most)


def standings(settings: list[Setting]) -> Iterator[str]:
    """Which schemes end with the least bias, and which are beaten in both bias and time."""
    finest = finest_of(settings)
    if len(finest) < 2:
        return
    tied = [setting for setting in finest if setting.least <= finest[0].most]
    if len(tied) > 1:
        yield f"{listed(s.scheme for s in tied)} tie in bias {at_steps(tied)}, within the noise."
    else:
        yield f"The least bias {at_steps(finest)} is {tied[0].scheme}'s: {_bounded(tied[0])}."

    def is_beaten(setting: Setting) -> bool:
        return setting.is_surely_biased and any(
            _FAR_WORSE * other.most < setting.least and is_as_fast(other.seconds, setting.seconds)
            for other in settings
            if other.scheme != setting.scheme
        )

    if beaten := [s for s in reversed(finest) if s not in tied and is_beaten(s)]:
        names, sizes = listed(s.scheme for s in beaten), spanning(s.size for s in beaten)
        yield f"Avoid {names}: the bias is {sizes} {at_steps(beaten)}."
