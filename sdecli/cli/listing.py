"""`list`, read from the registries. Each topic imports only its own."""

from collections.abc import Callable, Sequence

from rich.console import Console

from sdecli.output.run_data import short
from sdecli.output.tables.render import print_tables
from sdecli.output.tables.table import Table


def _text_table(title: str, headers: list[str], cells: list[list[str]]) -> Table:
    return Table([title], headers, cells, len(headers))


def _models() -> list[Table]:
    from sdecli.models.custom import Custom
    from sdecli.models.registry import MODELS

    cells = [
        [name, ", ".join(kind.declared()), kind.__doc__ or ""] for name, kind in MODELS.items()
    ]
    cells.append(["(a mapping)", "any that you name", Custom.__doc__ or ""])
    return [_text_table("Models", ["model", "parameters", "equation"], cells)]


def _schemes() -> list[Table]:
    from sdecli.models.registry import MODELS
    from sdecli.schemes.registry import SCHEMES

    tables = []
    for model, schemes in SCHEMES.items():
        cells = [
            [
                name,
                "exact" if s.exact else f"{short(s.strong_order) or '-'}/{short(s.weak_order)}",
                s.summary,
                ", ".join(s.options),
            ]
            for name, s in schemes.items()
            if not s.alias_of
        ]
        users = [name for name, kind in MODELS.items() if kind.scheme_family == model]
        title = " and ".join(dict.fromkeys([model, *users]))
        table = _text_table(f"Schemes for {title}", ["scheme", "orders", "step", "options"], cells)
        for name in dict.fromkeys(s.alias_of for s in schemes.values() if s.alias_of):
            aliases = [s.name for s in schemes.values() if s.alias_of == name]
            table.notes.append(f"Other names for {name} here: {', '.join(aliases)}.")
        tables.append(table)
    tables[-1].notes.append("Orders are strong/weak; for cir and heston, at a large Feller ratio.")
    return tables


def _estimators() -> list[Table]:
    from sdecli.estimators.registry import BEST, ESTIMATORS

    cells = [[name, kind.summary, ", ".join(kind.options)] for name, kind in ESTIMATORS.items()]
    cells.append([BEST, "The least noisy that leaves a scheme its own bias", ""])
    return [_text_table("Estimators", ["estimator", "method", "options"], cells)]


def _sets() -> list[Table]:
    from sdecli.models.sets import SETS

    keys = ["v0", "kappa", "theta", "xi", "rho", "r"]
    cells = [
        [name, short(named.maturity), *(short(getattr(named.model, key)) for key in keys)]
        for name, named in SETS.items()
    ]
    notes = ["Each has s0 = strike = 100 and q = 0."]
    notes += [f"{name}: {named.summary}." for name, named in SETS.items()]
    return [Table(["Named Heston sets"], ["set", "maturity", *keys], cells, 1, notes)]


def _configs() -> list[Table]:
    import yaml

    from sdecli.config.bundled import bundled_configs

    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    cells = [
        [name, yaml.load(path.read_text(encoding="utf-8"), loader)["description"]]
        for name, path in bundled_configs().items()
    ]
    return [_text_table("Bundled configs", ["config", "description"], cells)]


_LISTINGS: dict[str, Callable[[], list[Table]]] = {
    "models": _models,
    "schemes": _schemes,
    "estimators": _estimators,
    "sets": _sets,
    "configs": _configs,
}


def print_listing(topics: Sequence[str]) -> None:
    print_tables([table for topic in topics for table in _LISTINGS[topic]()], Console())
