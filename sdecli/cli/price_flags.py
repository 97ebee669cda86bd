"""The flags of `price` that come from the models' and the products' declarations."""

from typing import NamedTuple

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
