"""Says which model each entry of `parameters` is for, where a run has one model or several."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from sdecli.config.base_model import Bases
from sdecli.config.names import match, values_under
from sdecli.config.section import Section
from sdecli.config.tree import Text, Tree, shown, spelled_out
from sdecli.config.values import Invalid, read_value
from sdecli.models.base import Model, missing_parameters
from sdecli.models.options import OneOf
from sdecli.models.registry import MODELS, parameter_names

Kind = type[Model]
Entries = dict[Text, Tree]

_COMPARING = ("pricing", "analytic", "pde")  # the experiments that take several models


class _Source(NamedTuple):
    """An entry of `parameters`, with at most one base."""

    entries: Entries
    base: Model | None
    named: Kind | None  # by the entry's own `model`

    def _names(self, kind: Kind) -> dict[Text, str | None]:
        """The parameter that each key stands for. A model's own synonyms come second."""
        keys = (key for key in self.entries if not match(key, ["base"]))
        return {k: str(k) if k in parameter_names() else match(k, kind.declared()) for k in keys}

    def lacking(self, kind: Kind) -> list[str]:
        fitted = self.base.parameters if self.base else ()
        given = {*filter(None, self._names(kind).values()), *fitted}
        return [name for name, _ in missing_parameters(kind, given)]

    def serves(self, kind: Kind) -> bool:
        """Whether it has all that the model needs. A fit is never stripped of a parameter."""
        if self.named:
            return self.named is kind
        fitted = self.base.parameters.keys() if self.base else set()
        return fitted <= kind.declared().keys() and not self.lacking(kind)

    def spare(self, kind: Kind, kinds: list[Kind]) -> list[Text]:
        """The keys that only the other models need."""
        needed = {n for other in kinds for n, p in other.declared().items() if p.is_required}
        return [k for k, name in self._names(kind).items() if name in needed - {*kind.declared()}]


def _sources(top: Section, entries: Entries, bases: Bases) -> Iterator[_Source]:
    named, rest = None, {key: x for key, x in entries.items() if not match(key, ["model"])}
    for key in entries.keys() - rest.keys():
        try:
            named = MODELS[read_value(entries[key], OneOf(tuple(MODELS)))]
        except Invalid as error:
            top.complain("parameters", f"model: {error}", key)
    base_key = next((key for key in rest if match(key, ["base"]) and rest[key]), None)
    if base_key is None:
        yield _Source(rest, None, named)
        return
    given = rest[base_key]
    for name in given if isinstance(given, list) else [given]:
        base = None
        with contextlib.suppress(Invalid):  # It is reported with the rest of its entry.
            base = bases.read(name).model
        yield _Source(rest | {base_key: name}, base, named)


def _implied(sources: list[_Source]) -> list[Kind]:
    """Each source's model where none is named: its own, its base's, or else the first one's."""
    own = [source.named or (type(source.base) if source.base else None) for source in sources]
    first = next(filter(None, own), MODELS["heston"])
    return [
        kind if kind and source.serves(kind) and not source.spare(kind, [first]) else first
        for source, kind in zip(sources, own, strict=True)
    ]


def _shared_out(
    top: Section, kinds: list[Kind], sources: list[_Source]
) -> Iterator[tuple[Kind, Entries]]:
    """A model takes the entries that are wholly its own, or else its part of any that serve it."""
    used = set()
    for kind in kinds:
        serving = [place for place, source in enumerate(sources) if source.serves(kind)]
        places = [place for place in serving if not sources[place].spare(kind, kinds)] or serving
        for source in (sources[place] for place in places):
            spare = source.spare(kind, kinds)
            yield kind, {key: x for key, x in source.entries.items() if key not in spare}
        used.update(places)
        if sources and not places:
            lacking = min((source.lacking(kind) for source in sources), key=len)
            advice = f"add {', '.join(lacking)}" if lacking else "add a fit or a mapping of its own"
            top.complain("parameters", f"no entry serves the model {kind.name}; {advice}")
    for place in sorted({*range(len(sources))} - used):
        base = next(iter(values_under(sources[place].entries, "base")), None)
        which = shown(base) if base else f"entry {place + 1}"
        names = ", ".join(kind.name for kind in kinds)
        top.complain("parameters", f"{which} is used by none of {names}; check it, or remove it")


def paired(
    top: Section, kinds: list[Kind], bases: Bases
) -> tuple[list[Kind], list[tuple[Kind, Entries]]]:
    """The run's models, which are these unless none is given, and each with each of its entries."""
    whole: list[Entries] = []
    for item in top.items("parameters"):
        if isinstance(entries := spelled_out(item, "base"), dict):
            whole.append(entries)
        else:
            top.complain("parameters", f"found {shown(item)}; give a mapping or a set's name")
    sources = [source for entries in whole for source in _sources(top, entries, bases)]
    implied = [] if kinds else _implied(sources)
    kinds = kinds or [*dict.fromkeys(implied)] or [MODELS["heston"]]
    if len(kinds) == 1 and not any(source.named for source in sources):
        return kinds, [(kinds[0], entries) for entries in whole]
    if len(kinds) > 1 and top.resolved["experiment"] not in _COMPARING:
        top.complain("model", f"several models need the experiment {' or '.join(_COMPARING)}")
    if len({kind.signs.is_positive for kind in kinds}) > 1:
        top.complain("model", "an asset's model cannot share its payoffs with another kind's")
    if implied:
        return kinds, [(kind, s.entries) for kind, s in zip(implied, sources, strict=True)]
    return kinds, [*_shared_out(top, kinds, sources)]
