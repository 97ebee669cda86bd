"""The flags of `price` and `audit` that come from the models' and the products' declarations."""

import functools
import inspect
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, NamedTuple

import typer

from sdecli.errors import ConfigError
from sdecli.models.options import Number
from sdecli.models.registry import MODELS
from sdecli.products.registry import payoff_keys

_OTHER_SPELLINGS = {"s0": ["--spot"], "xi": ["--vol-of-vol"], "type": ["--payoff"]}
# Each switch, with the setting that it stands for and its help.
SWITCHES = {
    "american": ("payoff.exercise=american", "Short for --exercise american."),
    "bermudan": ("payoff.exercise=bermudan", "Short for --exercise bermudan."),
    "dual": ("dual=true", "Simulate, and bound early exercise from above too."),
}
SIMULATION = ("scheme", "estimator", "steps", "paths")


class DeclaredFlag(NamedTuple):
    key: str  # dotted, as for --set
    spellings: list[str]
    help: str
    metavar: str


def _flag(section: str, name: str, help: str, is_number: bool) -> DeclaredFlag:
    spellings = dict.fromkeys(
        [f"--{name.replace('_', '-')}", f"--{name}", *_OTHER_SPELLINGS.get(name, ())]
    )
    return DeclaredFlag(f"{section}.{name}", [*spellings], help, "X" if is_number else "TEXT")


def declared_flags() -> dict[str, DeclaredFlag]:
    meanings: dict[str, dict[str, list[str]]] = {}
    for model in MODELS.values():
        for name, parameter in model.declared().items():
            meanings.setdefault(name, {}).setdefault(parameter.help, []).append(model.name)
    flags = {}
    for name, helps in meanings.items():
        text = " ".join(f"{help[:-1]} ({', '.join(models)})." for help, models in helps.items())
        flags[name] = _flag("parameters", name, text, True)
    for name, key in payoff_keys().items():
        flags[name] = _flag("payoff", name, key.help, isinstance(key.rule, Number))
    greeks = "Such as delta,gamma,vega,d_r,time_decay: d_NAME is the slope in a parameter."
    flags["discount"] = _flag("payoff", "discount", "0, for a payoff that is not discounted.", True)
    today = "Today, as 2025-01-31. Any time may then be a calendar date."
    flags["date"] = DeclaredFlag("date", ["--date"], today, "DATE")
    return flags | {"greeks": DeclaredFlag("greeks", ["--greeks"], greeks, "NAMES")}


def as_overrides(flags: Mapping[str, Any], top_keys: Iterable[str]) -> list[tuple[str, str]]:
    """The declared flags that were given, and those of these keys, each as `--set` would say it."""
    keys = {flag: flag for flag in top_keys}
    keys |= {name: flag.key for name, flag in declared_flags().items()}
    given = {flag: flags[flag] for flag in keys if flags.get(flag) is not None}
    for name in ("dates", "fixings"):
        if "," in given.get(name, "") and "[" not in given[name]:
            given[name] = f"[{', '.join(map(str.strip, given[name].split(',')))}]"
    overrides = [(f"{keys[f]}={text}", f"--{f.replace('_', '-')}") for f, text in given.items()]
    overrides += [(SWITCHES[name][0], f"--{name}") for name in SWITCHES if flags.get(name)]
    if len(styles := [f"--{n}" for n in ("exercise", "american", "bermudan") if flags.get(n)]) > 1:
        raise ConfigError(f"{' and '.join(styles)} each say when it is exercised; keep one")
    if {"xi", "sigma"} <= set(given):
        raise ConfigError("--xi and --sigma say the same thing twice; keep one")
    return overrides


def by_heading(options: Iterable[Any]) -> dict[str, list[Any]]:
    """For the help."""
    flags, named = declared_flags(), {option.name: option for option in options}

    def under(section: str) -> list[str]:
        return [name for name, flag in flags.items() if flag.key.startswith(f"{section}.")]

    headings = {
        "The model": ["model", "parameters", *under("parameters")],
        "The contract": ["maturity", "date", *under("payoff"), "american", "bermudan"],
        "The method": ["tolerance", "budget", "simulate", *SIMULATION, "seed", "dual"],
    }
    grouped = {
        head: [named.pop(n) for n in names if n in named] for head, names in headings.items()
    }
    return grouped | {"Other options": [*named.values()]}


@functools.cache
def declared_options() -> list[Any]:
    """Typer makes options from a function's signature, so one is put together here."""

    def carrier() -> None: ...

    def keyword(name: str, default: Any, annotation: Any) -> inspect.Parameter:
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(name, kind, default=default, annotation=annotation)

    parameters = []
    for name, flag in declared_flags().items():
        option = typer.Option(
            *flag.spellings, help=flag.help, metavar=flag.metavar, show_default=False
        )
        parameters.append(keyword(name, None, Annotated[str | None, option]))
    for name, (_, help) in SWITCHES.items():
        switch = typer.Option(f"--{name}", help=help)
        parameters.append(keyword(name, False, Annotated[bool, switch]))
    carrier.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    alone = typer.Typer(add_completion=False)
    alone.command()(carrier)
    return list(typer.main.get_command(alone).params)
