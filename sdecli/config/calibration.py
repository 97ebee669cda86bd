"""Reads a calibration's keys, and its file of quotes."""

import hashlib
import logging
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sdecli.config.files import find_file
from sdecli.config.names import match, values_under
from sdecli.config.section import Section, refuse
from sdecli.config.times import as_written, read_by_rule
from sdecli.config.tree import Frame, Text, Tree, shown
from sdecli.config.values import Invalid, read_text
from sdecli.experiments.calibration import KIND, Calibration, FitJob
from sdecli.experiments.registry import EXPERIMENTS
from sdecli.experiments.spec import Case
from sdecli.models.base import Model, searches_of
from sdecli.models.options import POSITIVE, Flag, Number, OneOf, RateOrCurve
from sdecli.models.registry import MODELS, parameter_names

if TYPE_CHECKING:
    from sdecli.quotes import Market

KEYS = (
    *("experiment", "name", "description", "quotes", "model"),
    *("spot", "date", "r", "q", "columns", "expiry", "sheet", "delta", "keep_all"),
    *("fix", "checksum"),
)
_FITTED = tuple(name for name, kind in MODELS.items() if searches_of(kind))
_HINTS = dict.fromkeys(parameter_names(), "is fitted; to hold it, put it under fix") | {
    "parameters": "does not apply, as no starting guess is needed; put values to hold under fix",
    "maturity": "does not apply, as the quotes give the maturities; remove it",
}
_MARKET_HINTS = {key: f"is not fitted; give it as --{key}" for key in ("spot", "r", "q")}

log = logging.getLogger("sdecli")


def is_calibration(entries: dict[Text, Tree]) -> bool:
    """Quotes say so, unless another experiment is named."""
    named = values_under(entries, "experiment")
    kind = next((match(name, EXPERIMENTS) for name in named if isinstance(name, str)), None)
    return kind == KIND.name if kind else bool(values_under(entries, "quotes"))


def _rate(tree: Tree) -> Any:
    rate = read_by_rule(tree, RateOrCurve(-10, 10))
    for text in tree.values() if isinstance(tree, dict) else [tree]:
        if "%" not in str(text) and abs(value := read_by_rule(text, RateOrCurve())) >= 1:
            raise Invalid(f"{shown(text)} is ambiguous; write {value:g}% or {100 * value:g}%")
    return rate


def _columns(tree: Tree) -> list[str]:
    texts = map(read_text, tree if isinstance(tree, list) else [tree])
    return [name.strip() for text in texts for name in text.split(",")]


def _source(tree: Tree) -> Any:
    return tree.frame if isinstance(tree, Frame) else find_file(tree)


def _held(top: Section, kind: type[Model]) -> dict[str, float]:
    entries = top.raw("fix") or {}
    if not isinstance(entries, dict):
        top.complain("fix", f"found {shown(entries)}; write a mapping such as {{kappa: 2}}")
        return {}
    section = top.child("fix", entries, searches_of(kind), hints=_MARKET_HINTS)
    for name in section.given():
        rule = kind.declared()[name].rule
        section.one(name, Number(rule.low, rule.high, rule.above))  # A fit takes no curve.
    if section.resolved:
        top.resolved["fix"] = section.resolved
    return section.resolved


def _checksum(market: "Market") -> str:
    """In the stored config, it keeps the work on other quotes from being resumed."""
    terms = [
        (q.maturity, q.strike, q.vol, q.weight, q.r, q.q, bool(q.skipped)) for q in market.quotes
    ]
    return hashlib.sha256(np.append(np.array(terms, float), market.spot).tobytes()).hexdigest()[:16]


def read_calibration(
    entries: dict[Text, Tree], label: str, name: str, problems: list[str]
) -> Calibration:
    from sdecli.quotes import read_quotes
    from sdecli.quotes.cells.labels import CONVENTIONS

    top = Section(entries, KEYS, problems, origin=label, hints=_HINTS)
    top.one("experiment", OneOf(tuple(EXPERIMENTS)), KIND.name)
    name, description = top.one("name", read_text) or name, top.one("description", read_text, "")
    top.require("quotes", "the path of a file of quotes")
    source = top.one("quotes", _source)
    model_name = top.one("model", OneOf(_FITTED), None if "model" in top else "heston")
    held = _held(top, MODELS[model_name]) if model_name else {}
    readers: dict[str, Any] = dict.fromkeys(("date", "expiry", "sheet"), read_text)
    readers |= {"spot": POSITIVE, "r": _rate, "q": _rate, "columns": _columns}
    readers |= {"delta": OneOf(CONVENTIONS), "keep_all": Flag()}
    given = {key: top.one(key, reader) for key, reader in readers.items()}
    earlier = top.one("checksum", read_text)
    if problems:
        raise refuse(problems)

    kind, market = MODELS[model_name], read_quotes(source, **given)
    log.info("%s", market.reading)
    free = tuple(key for key in searches_of(kind) if key not in held)
    if (count := len({(quote.maturity, quote.strike) for quote in market.used})) < len(free):
        remedy = "add quotes, or hold parameters with --fix"
        reasons = Counter(quote.skipped for quote in market.quotes if quote.skipped)
        skipped = "".join(f" ({n} left out: {why})" for why, n in reasons.most_common(1))
        fault = f"{count} can be used, too few for {len(free)} parameters{skipped}"
        top.complain("quotes", f"{fault}; {remedy}")
        raise refuse(problems)
    top.resolved["quotes"] = str(source) if isinstance(source, Path) else "a DataFrame"
    top.resolved["checksum"] = _checksum(market)
    if earlier and earlier != top.resolved["checksum"]:
        log.warning("checksum: the quotes or their market have changed since it was taken")
    # A free parameter's value here is never read: the search has its own starts.
    values = {key: search.low for key, search in searches_of(kind).items()} | held
    values |= {kind.start_parameter: market.spot, **vars(market.rates)}
    model = kind(**values)
    return Calibration(
        KIND.name,
        name,
        description,
        cases=(Case(model, None, market.used[-1].maturity or 0.0, (), ()),),
        resolved={key: as_written(top.resolved[key]) for key in KEYS if key in top.resolved},
        job=FitJob(model, free, market),
    )
