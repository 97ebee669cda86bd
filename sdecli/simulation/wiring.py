"""Checks that the stages of a walk agree on the names of their rows.

Any name makes a row, and a row starts at zero, so a misspelt name would otherwise give a price.

These are refused:

- a row that is read and never written, started or supplied, and a constant that is not given;
- a row that a step writes, if it is neither shared nor started and no other row depends on it, as
  in `row.levl += drift`;
- such a row of an observer, or a start that no stage uses, if its name is close to a real one;
- a step's own row that has no start, if its name is close to a real one, or if the step leaves one
  of the model's states unmoved, as when `row.var` stands for `row.v` throughout.
"""

import difflib
import functools
import string
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

from sdecli.compiled.stage import Call
from sdecli.errors import RowError

Key = tuple[object, str]  # of a row: its owner, and its name

_MISSPELT = 0.8  # the similarity from which two names are taken to mean the same row


class Entry(NamedTuple):
    """A call in a walk, with the value of each constant and the key of each row."""

    call: Call
    constants: Mapping[str, Any]
    rows: Mapping[str, Key]  # by the stage's own names
    steps: range  # of the walker, after which it is due

    def keys(self, names: Iterable[str]) -> set[Key]:
        return {self.rows[name] for name in names}


def check_wiring(
    entries: Sequence[Entry],
    starts: Mapping[Key, float],
    outputs: set[Key],
    shared: Mapping[object, Collection[str]],
) -> None:
    """Raise `RowError` for a row whose name must be a slip.

    `shared` has, for each track, the rows that its step offers to others. A step has no reason to
    keep any other row in vain. An observer may keep summaries that its payoff does not need.
    """
    written: set[Key] = set()
    from_zero: set[Key] = set()  # read before they are first written
    used = set(outputs)  # Another row or a failure depends on them, or they are returned.
    for call, _, rows, _ in entries:
        from_zero.update([rows[name] for name in call.stage.reads if rows[name] not in written])
        written.update([rows[name] for name in call.stage.writes])
        used.update([rows[name] for name in call.stage.uses])
    idle, from_zero = starts.keys() - written, from_zero - starts.keys()

    def refuse(key: Key, access: str, fault: str, known: Iterable[Key]) -> NoReturn:
        stages = (e.call.stage for e in entries if key in e.keys(getattr(e.call.stage, access)))
        culprit = next((f"the stage {stage.name} {access}" for stage in stages), "the walk has")
        raise RowError(
            f"{culprit} the row {key[1]!r}, which {fault}{suggestion(key[1], _names(known))}"
        )

    def is_private(key: Key) -> bool:
        return key[0] in shared and key[1] not in shared[key[0]]

    for key in _sorted((from_zero | outputs) - written - starts.keys()):
        refuse(key, "reads", "nothing writes, starts or supplies", written | idle)
    for key in _sorted(written - used - starts.keys()):
        if is_private(key) or (key[0] not in shared and _is_misspelt(key[1], _names(used))):
            refuse(key, "writes", "nothing uses or lists in `starts`", used | idle)
    for key in _sorted(filter(is_private, from_zero)):
        # If the step never moves one of the model's states, this row stands in its place.
        frozen = [x for x in idle if x[0] == key[0] and starts[x] and not is_private(x)]
        if frozen or _is_misspelt(key[1], _names(written - from_zero)):
            refuse(key, "reads", "has no start", frozen or written)
    for key in _sorted(idle - used):
        if _is_misspelt(key[1], _names(x for x in from_zero if x[0] == key[0])):
            refuse(key, "reads", "is in `starts` and in no stage", from_zero)


def _sorted(keys: Iterable[Key]) -> list[Key]:
    return sorted(keys, key=repr)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of an error's message, which gives the known name that is most like this one."""
    nearest = _nearest(name, known, 0.0)
    return f"; the nearest known name is {nearest!r}" if nearest else ""


def _names(keys: Iterable[Key]) -> frozenset[str]:
    """Those with a space are made by the engine, and cannot have been typed."""
    return frozenset({name for _, name in keys if " " not in name})


def _nearest(name: str, known: Iterable[str], least_similarity: float) -> str | None:
    lowered = {other.lower(): other for other in sorted(known) if other != name}
    found = difflib.get_close_matches(name.lower(), lowered, 1, least_similarity)
    return lowered[found[0]] if found else None


@functools.lru_cache(maxsize=256)
def _is_misspelt(name: str, known: frozenset[str]) -> bool:
    """Whether a known name differs from this one by a slip of a letter or two.

    Names such as `total1` and `total2`, or `discount` and `log_discount`, are meant to be alike.
    """
    stem = name.rstrip(string.digits)
    others = [x for x in known if x.rstrip(string.digits) != stem and abs(len(x) - len(name)) <= 2]
    return " " not in name and name not in known and bool(_nearest(name, others, _MISSPELT))
