"""A comparison of one of their figures with what it should be, and the report of many."""

from dataclasses import dataclass, field
from statistics import NormalDist

from sdecli.execution.jobs import Outcome
from sdecli.rows import Columns, Row, as_columns

# Of a right engine, over all checks. Half of the 1% that we state is kept for tails that are not
# quite normal, and for standard errors that are themselves estimates.
FALSE_ALARMS = 0.005
_NINE_IN_TEN = 1.28


def limit_for(checks: int) -> float:
    """The largest |z| that passes. Bonferroni's bound holds however the checks are correlated."""
    return NormalDist().inv_cdf(1 - FALSE_ALARMS / (2 * max(checks, 1)))


@dataclass(frozen=True)
class Check:
    name: str
    theirs: float
    expected: float
    std_error: float = 0.0  # of the difference
    limit: float = 0.0
    allowance: float = 0.0  # a difference that does not count
    excuse: str = ""  # why it passes, though the difference is real
    labels: Row = field(default_factory=dict)

    @property
    def gap(self) -> float:
        return self.theirs - self.expected

    @property
    def z(self) -> float | None:
        return self.gap / self.std_error if self.std_error else None

    @property
    def agrees(self) -> bool:
        return abs(self.gap) <= self.allowance + self.limit * self.std_error

    @property
    def passed(self) -> bool:
        return self.agrees or bool(self.excuse)

    @property
    def detectable(self) -> float:
        """The smallest error that fails nine times in ten."""
        return self.allowance + (self.limit + _NINE_IN_TEN) * self.std_error

    @property
    def row(self) -> Row:
        return self.labels | {
            "check": self.name,
            "theirs": self.theirs,
            "expected": self.expected,
            "std_error": self.std_error or None,
            "z": self.z,
            "z_limit": self.limit if self.std_error else None,
            "detectable": None if self.excuse else self.detectable or None,
            "passed": self.passed,
            "note": None if self.agrees else self.excuse or None,
        }


def outcome_of(checks: list[Check], findings: list[str], **tables: Columns) -> Outcome:
    """An audit's job has one row, since it cannot know its checks beforehand. They are a table."""
    rows = [check.row for check in checks]
    keys = dict.fromkeys(key for row in rows for key in row)
    lines = as_columns([keys | row for row in rows])
    return Outcome([{}], {"checks": lines, "findings": {"finding": findings}, **tables})


def listed(names: list[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
