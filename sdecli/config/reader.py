"""The way in for every config: a file, a bundled name or a mapping, with any overrides."""

import math
import os
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from sdecli.config.bundled import find_config
from sdecli.config.files import read_tree
from sdecli.config.names import match, values_under
from sdecli.config.overrides import apply_override
from sdecli.config.tree import MOST_ROWS, Strikes, Text, Tree, from_python, located, shown
from sdecli.config.values import Invalid, read_value
from sdecli.errors import ConfigError
from sdecli.experiments.spec import Spec
from sdecli.models.options import Number

Source = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Sequence[tuple[str, str]]  # each a `key=value`, and where it came from

_PROBLEM_KEYS = ("parameters", "maturity", "payoff")
_LISTS = ("dates", "fixings", "update")  # These hold one value each, however long they are.


def _combinations(tree: Tree) -> int:
    if isinstance(tree, dict):
        swept = (value for key, value in tree.items() if not match(key, _LISTS))
        return math.prod(map(_combinations, swept))
    if not isinstance(tree, list):
        return len(tree.values) if isinstance(tree, Strikes) else 1
    return len(tree) if {*map(type, tree)} == {Text} else sum(map(_combinations, tree))


def _is_audit(tree: dict[Text, Tree]) -> bool:
    """An engine says so, unless another experiment is named."""
    if named := values_under(tree, "experiment"):
        return isinstance(named[-1], str) and bool(match(named[-1], ["audit"]))
    return bool(values_under(tree, "engine"))


def load(config: Source, overrides: Overrides = (), as_convergence: bool = False) -> Spec:
    problems: list[str] = []
    tree: Tree
    if isinstance(config, Mapping):
        tree, label, name = from_python(config), "", "run"
    elif isinstance(config, str | os.PathLike):
        label = os.fspath(config)
        path = find_config(label)
        tree = read_tree(path, label, problems)
        name = path.stem
    else:
        kind = type(config).__name__
        raise ConfigError(f"config must be a path, a bundled name or a mapping, not {kind}")
    if not isinstance(tree, dict):
        found = f"holds {shown(tree)}" if tree else "is empty"
        advice = "a config is a mapping of keys such as model; `sdecli init NAME` writes one"
        raise ConfigError(located(label, f"the file {found}, but {advice}"))
    swept = [value for key, value in islice(tree.items(), 100) if match(key, _PROBLEM_KEYS)]
    if not overrides and math.prod(map(_combinations, swept)) > MOST_ROWS:
        raise ConfigError(located(label, f"the sweeps give over {MOST_ROWS:,} rows; split them"))
    # This loads the numerical libraries, which an unreadable or huge file need not wait for.
    from sdecli.config.calibration import KEYS, is_calibration, read_calibration
    from sdecli.config.experiment import TOP_KEYS, read_experiment

    if as_convergence and is_calibration(tree):  # It stands for the model that it finds.
        tree = {Text("parameters"): Text(path), Text("maturity"): Text("1")}
    for setting, origin in overrides:
        apply_override(tree, setting, origin, (*TOP_KEYS, *KEYS), problems)
    if as_convergence:
        from sdecli.config.convergence_study import as_study

        as_study(tree)
    if _is_audit(tree):
        from sdecli.config.audit import read_audit

        return read_audit(tree, label, name, problems)
    read = read_calibration if is_calibration(tree) else read_experiment
    return read(tree, label, name, problems)


def read_threads(threads: object) -> int | None:
    try:
        return None if threads is None else read_value(Text(threads), Number(1, 1024, whole=True))
    except Invalid as error:
        raise ConfigError(f"threads: {error}") from None
