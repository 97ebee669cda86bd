"""Reads a table of prices. Each line's terms are laid over the config, as `--set` would be."""

import contextlib
import logging
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial

from sdecli.analytic.rates import Curve, mean_rate
from sdecli.config.audit.files import ERRORS, PriceTable, decimal_mark, plain_name
from sdecli.config.names import match
from sdecli.config.tree import Text, Tree
from sdecli.config.typed_payoff import is_typed_payoff
from sdecli.errors import ConfigError
from sdecli.experiments.audit.engine import TheirPrice
from sdecli.experiments.registry import EXPERIMENTS, kind_named
from sdecli.experiments.spec import Spec
from sdecli.models.options import Choice
from sdecli.models.registry import parameter_names
from sdecli.products.registry import payoff_keys
from sdecli.quotes.cells.files import Row
from sdecli.quotes.cells.numbers import is_blank, number
from sdecli.quotes.refusal import Refusal, shown
from sdecli.schemes.registry import SCHEMES

MOST_PRICES = 1000
_OWN = ("paths", "tolerance", "scheme", "scheme_options", "payoff")
_TOP = {name: name for name in ("model", "maturity", "steps", "dt")}
_TOP["parameter_set"] = "parameters.base"
_LISTS = ("payoff.dates", "payoff.fixings")  # results.csv puts spaces between their items.
_LEAST_DECIMALS = 2  # A price with fewer has likely lost its last zeros.

Entries = dict[Text, Tree]
Reader = Callable[[Entries, list[tuple[str, str]]], Spec]  # of a config, with overrides
log = logging.getLogger("sdecli")


def _entry(entries: Tree, name: str) -> Tree:
    items = entries.items() if isinstance(entries, dict) else ()
    return next((value for key, value in items if match(key, [name])), None)


def _words(tree: Tree) -> Iterator[str]:
    if isinstance(tree, str):
        yield from re.findall(r"[^\W\d]\w*", tree)
    elif tree:
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from _words(item)


def _payoffs(entries: Entries) -> list[Tree]:
    payoff = _entry(entries, "payoff")
    return payoff if isinstance(payoff, list) else [payoff]


def _meaning(column: str, entries: Entries) -> str | None:
    """The dotted key that the column sets, or its name if it is not the config's."""
    model, constants = _entry(entries, "model"), (_entry(p, "constants") for p in _payoffs(entries))
    if any(isinstance(names, dict) and column in names for names in constants):
        return f"payoff.constants.{column}"
    if is_typed := isinstance(model, dict):
        given = _entry(entries, "parameters")
        read = {*_words(model), *_words(_payoffs(entries))} - {"t", "dt"}
        is_read = column in read and column not in (_entry(model, "state") or ())
        if (isinstance(given, dict) and column in given) or (is_read and column not in _OWN):
            return f"parameters.{column}"
    if plain_name(column) in ERRORS:
        return "std_error"
    if name := match(column, [*_OWN, *_TOP]):
        return None if is_typed and name == "model" else _TOP.get(name, name)
    if name := "strike" if column == "K" else match(column, [*payoff_keys(), "discount"]):
        return "payoff" if name == "type" else f"payoff.{name}"
    return f"parameters.{column}" if not is_typed and match(column, parameter_names()) else None


def _settings(cells: dict[str, str]) -> dict[str, str]:
    """The cells that set keys of the config, written as a config would have them."""
    settings = {key: cell for key, cell in cells.items() if key not in _OWN}
    for key in settings.keys() & _LISTS:
        settings[key] = f"[{', '.join(settings[key].split())}]"
    if "payoff.dates" in settings:  # results.csv has their number too.
        settings.pop("payoff.monitoring", None)
    if dividends := settings.get("parameters.cash_dividends"):
        settings["parameters.cash_dividends"] = re.sub(r"(?<=\d) +(?=\d)", ",", dividends)
    if settings.get("payoff.discount", "0") != "0":  # Any other only describes the model's rate.
        del settings["payoff.discount"]
    return settings


def _with_payoff(entries: Entries, cells: dict[str, str]) -> tuple[Entries, dict[str, str]]:
    """A line's `payoff` picks among the config's typed payoffs, or else is a type."""
    name, settings = cells.get("payoff"), _settings(cells)
    is_said = any(_entry(payoff, "exercise") for payoff in _payoffs(entries))
    if settings.get("payoff.exercise") == "european" and not is_said:
        del settings["payoff.exercise"]  # results.csv has it even for payoffs that refuse the key.
    if name is None:
        return entries, settings
    payoffs = _payoffs(entries)
    rest = {key: value for key, value in entries.items() if not match(key, ["payoff"])}
    typed = [payoff for payoff in payoffs if is_typed_payoff(payoff)]
    chosen = [p for p in typed if _entry(p, "name") in (name, None)]
    if not chosen or (len(typed) < len(payoffs) and match(name, ("call", "put"))):
        chosen = [payoff for payoff in payoffs if payoff and payoff not in typed]
        settings["payoff.type"] = {"c": "call", "p": "put"}.get(name.lower(), name)
    return rest | ({Text("payoff"): chosen} if chosen else {}), settings


def _read_line(read: Reader, entries: Entries, origin: str, settings: dict[str, str]) -> Spec:
    return read(entries, [(f"{key}={cell}", origin) for key, cell in settings.items()])


def _curves_shown(
    read: Callable[[dict[str, str]], Spec], settings: dict[str, str], suspects: set[str]
) -> set[str]:
    """The keys whose cells only show a curve of the config, by its mean up to the maturity."""
    shown_as_means = set()
    for key in suspects & settings.keys():
        with contextlib.suppress(ConfigError):  # The config may leave this one to the table.
            (case,) = read({k: cell for k, cell in settings.items() if k != key}).cases
            value = case.model.parameters.get(key.removeprefix("parameters."))
            if isinstance(value, Curve) and math.isclose(
                number(settings[key]) or 0.0, mean_rate(value, 0.0, case.maturity), rel_tol=1e-5
            ):
                shown_as_means.add(key)
    return shown_as_means


def _positive(cells: dict[str, str], key: str, line: int) -> float | None:
    if key not in cells:
        return None
    if (value := number(cells[key])) is None or value < 0:
        raise Refusal(f"{key} is {shown(cells[key])}, but must be a number, 0 or more", line)
    return value


def _scheme(spec: Spec, cells: dict[str, str]) -> Choice | None:
    """The config's scheme, or else the line's if it is one of ours."""
    if spec.schemes:
        return spec.schemes[0].choice
    name = match(cells.get("scheme", ""), SCHEMES[spec.cases[0].model.scheme_family])
    return Choice(name) if name else None


def _cells(row: Row, meanings: dict[int, str], decimal: str) -> dict[str, str]:
    cells = {}
    for place, key in meanings.items():
        if (cell := row.at(place)) and not is_blank(cell):
            is_count = key in ("steps", "paths") and re.fullmatch(r"\d{1,3}([.,]\d{3})+", cell)
            value = number(re.sub("[.,]", "", cell) if is_count else cell, decimal)
            cells[key] = cell if value is None else repr(value).removesuffix(".0")
    return cells


def _meanings(table: PriceTable, entries: Entries) -> dict[int, str]:
    ours = {column for name in EXPERIMENTS for column in kind_named(name).all_columns}
    meanings, unused = {table.price: "price"}, []
    for place, column in enumerate(table.header.cells):
        if place == table.price or not column:
            continue
        if (key := _meaning(column, entries)) in meanings.values():
            raise Refusal(f"two columns give {key}; keep one", table.header.line)
        if key:
            meanings[place] = key
        elif column not in ours:
            unused.append(shown(column))
    if unused:
        log.warning("passing over the columns %s, whose meaning is not known", ", ".join(unused))
    return meanings


def _their_price(
    spec: Spec,
    cells: dict[str, str],
    line: int,
    varying: list[str],
    tolerance: float | None,
    decimals: int,
) -> TheirPrice:
    """One line's price. The keys that are `varying` over the table name its engine and terms."""
    (case,), price = spec.cases, float(cells["price"])
    if len(set(case.products)) > 1:
        raise Refusal("the config has several payoffs; add a column that says which", line)
    own_steps = spec.schemes[0].steps if spec.schemes else ()
    counts = case.steps if {"steps", "dt"} & cells.keys() else own_steps or case.steps
    steps = counts[0] if len(counts) == 1 else None
    if spec.schemes and not steps:
        raise Refusal("a scheme needs its grid; add a column steps, or give --steps", line)
    error, paths = (_positive(cells, key, line) for key in ("std_error", "paths"))
    paths = paths or (spec.paths[0] if len(spec.paths) == 1 else None)
    allowed = tolerance or (None if error else _positive(cells, "tolerance", line))
    if not (error or paths or allowed):
        remedy = "add a column std_error or paths, or give a tolerance"
        raise Refusal(f"the price has no error; {remedy}", line)
    rounding = max(0.5 * 10.0 ** -max(decimals, _LEAST_DECIMALS), 5e-7 * abs(price))
    engine = " ".join(cells.get(k, "") for k in ("scheme", "scheme_options") if k in varying)
    terms = (
        cells[key] if key == "payoff" else f"{key.rpartition('.')[2]} {cells[key]}"
        for key in varying
        if key in cells and (key in ("payoff", "maturity", "model") or "." in key)
    )
    return TheirPrice(
        case=replace(case, products=case.products[:1], steps=()),
        terms=", ".join(terms),
        engine=engine.strip(),
        scheme=_scheme(spec, cells) if steps else None,
        steps=steps,
        paths=math.ceil(paths) if paths else None,
        price=price,
        std_error=error,
        allowance=(allowed or 0.0) + rounding,
    )


def read_prices(
    table: PriceTable, entries: Entries, read: Reader, tolerance: float | None, label: str
) -> tuple[Spec, tuple[TheirPrice, ...]]:
    """The first line's config, and the prices."""
    meanings, decimal = _meanings(table, entries), decimal_mark(table.rows)
    rows = [row for row in table.rows if len(row.cells) > 1 or number(row.at(table.price))]
    if not 0 < len(rows) <= MOST_PRICES:
        raise Refusal(f"it has {len(rows):,} prices, but must have from 1 to {MOST_PRICES:,}")
    lines = [_cells(row, meanings, decimal) for row in rows]
    varying = [key for key in meanings.values() if len({line.get(key) for line in lines}) > 1]
    for row, cells in zip(rows, lines, strict=True):
        if number(cells.get("price", "")) is None:
            raise Refusal(f"the price is {shown(row.at(table.price))}, not a number", row.line)
    decimals = max(-int(Decimal(line["price"]).as_tuple().exponent) for line in lines)
    prices: list[TheirPrice] = []
    specs, suspects = [], {key for key in meanings.values() if key.startswith("parameters.")}
    for row, cells in zip(rows, lines, strict=True):
        own, settings = _with_payoff(entries, cells)
        del settings["price"]
        settings.pop("std_error", None)
        if "steps" in settings:
            settings.pop("dt", None)
        read_line = partial(_read_line, read, own, f"{label}, line {row.line}")
        # Only the first line tries every key, as each try reads the whole config.
        curves = _curves_shown(read_line, settings, suspects)
        suspects = suspects if prices else curves
        specs.append(spec := read_line({k: v for k, v in settings.items() if k not in curves}))
        prices.append(_their_price(spec, cells, row.line, varying, tolerance, decimals))
    return specs[0], tuple(prices)
