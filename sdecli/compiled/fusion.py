"""Joins stages that are due together into one loop, so that what passes between is never stored."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sdecli.compiled.stage import Constants, Rows, Stage, Traced, traced

# In a longer loop the CPU no longer overlaps the waits of one lane with the work of the next.
_MOST_INSTRUCTIONS = 150


class Part(NamedTuple):
    stage: Traced
    rows: tuple[str, ...]  # the joint stage's name for each of its rows


def can_join(stages: Sequence[Stage]) -> bool:
    parts = [stage for stage in stages if isinstance(stage, Traced) and stage.is_simple]
    is_short = sum(part.size for part in parts) <= _MOST_INSTRUCTIONS
    return len(parts) == len(stages) and is_short and sum(part.can_fail for part in parts) <= 1


def _in_turn(row: Rows, c: Constants, *parts: Part) -> None:
    for number, (stage, names) in enumerate(parts):
        joint: Mapping[str, str] = dict(zip(stage.rows, names, strict=True))
        stage.run_within(row, joint, c.prefixed(f"{number} "))


def joined(parts: Sequence[Part], unwanted: tuple[str, ...]) -> Traced:
    """Constant `name` of part k is the joint stage's `k name`."""
    return traced(_in_turn, tuple(parts), unwanted)
