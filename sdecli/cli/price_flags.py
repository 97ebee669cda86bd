"""The flags of `price` that come from the models' and the products' declarations."""

import functools
import inspect
from typing import Annotated, Any, NamedTuple

import typer

from sdecli.models.options import Number
from sdecli.models.registry import MODELS
from sdecli.products.registry import payoff_keys

_OTHER_SPELLINGS = {"s0": ["--spot"], "xi": ["--vol-of-vol"], "type": ["--payoff"]}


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
    return flags


@functools.cache
def declared_options() -> list[Any]:
    """Typer makes options from a function's signature, so one is put together here."""

    def carrier() -> None: ...

    parameters = []
    for name, flag in declared_flags().items():
        option = typer.Option(
            *flag.spellings, help=flag.help, metavar=flag.metavar, show_default=False
        )
        kind = inspect.Parameter.KEYWORD_ONLY
        parameters.append(
            inspect.Parameter(name, kind, default=None, annotation=Annotated[str | None, option])
        )
    carrier.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    alone = typer.Typer(add_completion=False)
    alone.command()(carrier)
    return list(typer.main.get_command(alone).params)
