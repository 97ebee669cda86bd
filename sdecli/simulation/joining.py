"""Joins stages that are due together into one, so that what passes between them needs no row."""

from collections.abc import Iterable, Sequence
from typing import cast

from sdecli.compiled.stage import Call, Constants, Rows, Traced, traced
from sdecli.simulation.wiring import Entry, Key

_MOST_INSTRUCTIONS = 400  # Each new group is compiled anew, and a longer one gains little.
LOOK_BACK = 8  # groups; an entry is joined to none that is further back


def joined(entries: Iterable[Entry], outputs: set[Key]) -> list[Entry]:
    """The entries, with each run of short stages that are due together replaced by one stage."""
    groups: list[list[Entry]] = []
    for entry in entries:
        latest = (g for g in reversed(groups[-LOOK_BACK:]) if _overlap(g[0].steps, entry.steps))
        group: list[Entry] = next(latest, [])
        if group and _can_join([*group, entry]):
            group.append(entry)
        else:
            groups.append([entry])
    needed = outputs.union(*map(_read_from_tile, groups))
    return [_as_one(group, needed) if len(group) > 1 else group[0] for group in groups]


def _overlap(one: range, other: range) -> bool:
    return one[0] <= other[-1] and other[0] <= one[-1]


def _can_join(group: Sequence[Entry]) -> bool:
    steps, stages = group[0].steps, [entry.call.stage for entry in group]
    parts = [stage for stage in stages if isinstance(stage, Traced) and stage.is_simple]
    return (
        len(steps) > 1
        and all(entry.steps == steps and entry.call.times == 1 for entry in group)
        and len(parts) == len(stages)
        and sum(part.size for part in parts) <= _MOST_INSTRUCTIONS
        and sum(part.can_fail for part in parts) <= 1
    )


def _read_from_tile(group: Sequence[Entry]) -> set[Key]:
    """The rows that a group reads before it has written them."""
    read: set[Key] = set()
    for entry in reversed(group):
        read = read - entry.keys(entry.call.stage.writes) | entry.keys(entry.call.stage.reads)
    return read


def _in_turn(row: Rows, c: Constants, *parts: tuple[Traced, tuple[str, ...]]) -> None:
    """Trace stages in turn, each with the joint names of its rows. Stage k's `x` is `c["k x"]`."""
    for k, (stage, names) in enumerate(parts):
        stage.run_within(row, dict(zip(stage.rows, names, strict=True)), c.prefixed(f"{k} "))


def _as_one(group: Sequence[Entry], needed: set[Key]) -> Entry:
    """One entry that does the work of a group, and stores only the rows that are needed."""
    keys = dict.fromkeys(key for entry in group for key in entry.rows.values())
    names = {key: f"row{place}" for place, key in enumerate(keys)}
    parts = tuple((cast(Traced, e.call.stage), (*map(names.get, e.rows.values()),)) for e in group)
    unwanted = tuple(names[key] for key in keys if key not in needed)
    stage = traced(_in_turn, parts, unwanted, rows_are_distinct=True)
    constants = {f"{k} {x}": value for k, e in enumerate(group) for x, value in e.constants.items()}
    failing = max((e.call for e in group), key=lambda call: cast(Traced, call.stage).can_fail)
    by_name = {name: key for key, name in names.items()}
    rows = {name: by_name[name] for name in stage.rows}
    return Entry(Call(stage, failure=failing.failure), constants, rows, group[0].steps)
