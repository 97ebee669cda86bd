"""Reads an audit's keys, and the paths or prices of its engine."""

import contextlib
import hashlib
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdecli.config.audit.files import Arrays, PriceTable, open_engine
from sdecli.config.audit.paths import read_paths, times_in
from sdecli.config.audit.prices import Entries, read_prices
from sdecli.config.experiment import TOP_KEYS, read_experiment
from sdecli.config.files import find_file
from sdecli.config.names import match
from sdecli.config.overrides import apply_override
from sdecli.config.section import Section, refuse
from sdecli.config.tree import Frame, Text, Tree
from sdecli.config.values import read_text
from sdecli.errors import ConfigError
from sdecli.execution.jobs import Job
from sdecli.experiments.audit import KIND, Audit
from sdecli.experiments.audit.checks import listed
from sdecli.experiments.audit.paths import PathsAudit
from sdecli.experiments.audit.prices import PricesAudit
from sdecli.experiments.cautions import unsaid_terms
from sdecli.experiments.spec import Spec
from sdecli.models.options import Number
from sdecli.quotes.refusal import Refusal

_OWN_KEYS = ("engine", "tolerance", "checksum")

log = logging.getLogger("sdecli")


def _source(tree: Tree) -> Any:
    return tree.frame if isinstance(tree, Frame) else find_file(tree)


@contextlib.contextmanager
def _each_note_once() -> Iterator[None]:
    """Log no message twice, though the config is read again for each line of prices."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(seen)
        seen.add(record.getMessage())
        return len(seen) > count

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def _checksum(arrays: Mapping[str, Any]) -> str:
    """A digest of the data. In the stored config, it keeps work on other data from resuming."""
    digest = hashlib.sha256()
    for values in arrays.values():
        for first in range(0, len(values), 1024):
            digest.update(np.ascontiguousarray(values[first : first + 1024]).data)
    return digest.hexdigest()[:16]


class _Reading(NamedTuple):
    spec: Spec
    job: Job
    found: str  # what the engine's data hold, in words
    checksum: str


class _Reader:
    def __init__(self, entries: Entries, label: str, name: str) -> None:
        self.entries, self.label, self.name = entries, label, name

    def spec(self, entries: Entries, overrides: Sequence[tuple[str, str]] = ()) -> Spec:
        tree, problems = dict(entries), list[str]()
        for setting, origin in overrides:
            apply_override(tree, setting, origin, TOP_KEYS, problems)
        spec = read_experiment(tree, self.label, self.name, problems)
        counts = {"sets of parameters or maturities": len(spec.cases), "schemes": len(spec.schemes)}
        if swept := [f"{count} {what}" for what, count in counts.items() if count > 1]:
            raise ConfigError(
                f"an audit takes no sweep, but the config has {listed(swept)}; keep the engine's "
                "own, as --scheme does"
            )
        return spec

    def of_paths(self, arrays: Arrays) -> _Reading:
        try:
            spec = self.spec(self.entries)
        except ConfigError:
            times = times_in(arrays)
            if times is None or any(match(key, ["maturity"]) for key in self.entries):
                raise
            spec = self.spec(self.entries, [(f"maturity={times[-1]:.12g}", "the last time")])
        (case,), (method,) = spec.cases, spec.schemes or (None,)
        paths = read_paths(arrays, case)
        steps = (method.steps if method else ()) or case.steps
        scheme = method.choice if method else None
        job = PathsAudit(case, scheme, steps[0] if len(steps) == 1 else None, spec.seed, paths)
        size = f"{paths.count:,} paths of {listed([*paths.states])}"
        reading = f"{size}, at {len(paths.times):,} times up to {paths.times[-1]:g}"
        return _Reading(spec, job, reading, _checksum({"": np.array(paths.times), **paths.states}))

    def of_prices(self, table: PriceTable, tolerance: float | None, label: str) -> _Reading:
        spec, prices = read_prices(table, self.entries, self.spec, tolerance, label)
        for key, message in unsaid_terms(spec):
            raise ConfigError(f"{key}: {message}")
        with contextlib.suppress(ConfigError):  # The table may give what the config lacks.
            spec = replace(spec, resolved=self.spec(self.entries).resolved)
        cells = repr([row.cells for row in (table.header, *table.rows)]).encode(errors="replace")
        job = PricesAudit(prices, spec.seed, spec.budget)
        reading = f"{len(prices):,} price{'s' * (len(prices) > 1)}"
        return _Reading(spec, job, reading, hashlib.sha256(cells).hexdigest()[:16])


def read_audit(entries: Entries, label: str, name: str, problems: list[str]) -> Audit:
    own = {key: value for key, value in entries.items() if match(key, _OWN_KEYS)}
    top = Section(own, _OWN_KEYS, problems, origin=label)
    top.require("engine", "the path of a file of prices or paths")
    source, tolerance = top.one("engine", _source), top.one("tolerance", Number(1e-12))
    earlier = top.one("checksum", read_text)
    if problems:
        raise refuse(problems)
    rest = {k: v for k, v in entries.items() if k not in own and not match(k, ["published"])}
    if not any(match(key, ["experiment"]) for key in rest):
        rest[Text("experiment")] = Text(KIND.name)
    reader = _Reader(rest, label, name)
    called = str(source) if isinstance(source, Path) else "engine"
    try:
        with _each_note_once():
            data = open_engine(source)
            spec, job, reading, checksum = (
                reader.of_prices(data, tolerance, called)
                if isinstance(data, PriceTable)
                else reader.of_paths(data)
            )
    except Refusal as refusal:
        place = f"{called}, line {refusal.line}" if refusal.line else called
        raise ConfigError(f"{place}: {refusal}") from None
    log.info("read %s", reading)
    if earlier and earlier != checksum:
        log.warning("checksum: the engine's data have changed since it was taken")
    engine = called if isinstance(source, Path) else "data in memory"
    resolved = spec.resolved | top.resolved | {"engine": engine, "checksum": checksum}
    settings: dict[str, Any] = {field.name: getattr(spec, field.name) for field in fields(spec)}
    settings["resolved"] = resolved
    return Audit(**settings, job=job, reading=reading)
