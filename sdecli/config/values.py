"""Reads one value from its text, by a rule."""

import contextlib
import math
import re
from typing import Any, cast

from sdecli.config.names import match, unknown
from sdecli.config.tree import Strikes, Tree, shown
from sdecli.formulas.expression import Expression
from sdecli.formulas.mistakes import ExpressionError, Objection
from sdecli.formulas.parser import parse
from sdecli.models.options import Flag, Number, OneOf, Rule

_PLAIN = re.compile(r"[-+]?([0-9]{1,30}\.?[0-9]{0,60}|\.[0-9]{1,60})([eE][-+]?[0-9]{1,4})?")
_DIGITS = re.compile(r"[-+.0-9eE]*")
_COMMA = re.compile(r"([-+]?[0-9]+),([0-9]+)([eE][-+]?[0-9]+|%)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,][0-9]{3})+")
_FLAGS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


class Invalid(ValueError):
    """A value breaks its rule. The reader adds the place and the key."""


def _no_sums(function: str, arguments: tuple[Expression, ...]) -> None:
    """`4-64` is more likely a range than a difference."""
    if function not in ("negate", "*", "/", "pow", "sqrt"):
        raise Objection(function)


def _worked_out(text: str) -> float:
    value = None if "#" in text else parse(text, (), _no_sums)
    if not isinstance(value, float):
        raise ExpressionError("not a finite number")
    return value


def _number(written: str, rule: Number) -> float:
    text = written.strip().replace("−", "-").replace("–", "-").replace(" %", "%")
    if _THOUSANDS.fullmatch(text) and ("," in text or rule.whole):
        raise Invalid(
            f"{shown(written)} is ambiguous: the mark could split thousands, decimals or a list. "
            "Write 100000, 1e5 or 100_000, a decimal point, or a list in brackets"
        )
    if comma := _COMMA.fullmatch(text):
        whole, fraction = comma[1].lstrip("+-"), comma[2]
        if rule.whole or (2 <= len(whole) <= len(fraction) and not fraction.startswith("0")):
            raise Invalid(
                f"{shown(written)} is ambiguous: one number, or two? Write a decimal point, or a "
                f"list such as [{comma[1][:20]}, {fraction[:20]}]"
            )
        text = text.replace(",", ".")
    try:
        if _PLAIN.fullmatch(text):
            value = int(text) if rule.whole and text.isdigit() else float(text)
        else:
            value = _worked_out(text)
    except ExpressionError:
        advice = "; put a list in brackets" if "," in text else ""
        raise Invalid(f"{shown(written)} must be {rule}{advice}") from None
    if rule.whole and math.isfinite(value) and abs(value - round(value)) < 1e-9:
        value = round(value)
    if not rule.allows(value):
        raise Invalid(f"{shown(written)} must be {rule}")
    return value if rule.whole else value + 0.0


def plain_numbers(tree: Tree, rule: object) -> list[float]:
    """The short way, for a long sweep. It is empty unless all are plain, valid and distinct."""
    if not isinstance(rule, Number) or rule.whole:
        return []
    values: list[float] = tree.values if isinstance(tree, Strikes) else []
    with contextlib.suppress(TypeError, ValueError):
        if isinstance(tree, list) and _DIGITS.fullmatch("".join(texts := cast(list[str], tree))):
            values = [*map(float, texts)]
    is_sound = values and rule.allows(min(values)) and rule.allows(max(values))
    return [x + 0.0 for x in values] if is_sound and len(set(values)) == len(values) else []


def read_value(tree: Tree, rule: Rule) -> Any:
    if not isinstance(tree, str) or not tree.strip():
        raise Invalid(f"found {shown(tree)}, but it must be {rule}")
    if isinstance(rule, OneOf):
        if (name := match(tree, rule.names)) is None:
            raise Invalid(unknown(tree, rule.names, "a known name"))
        return name
    if isinstance(rule, Flag):
        if tree.lower() not in _FLAGS:
            raise Invalid(f"{shown(tree)} must be {rule}")
        return _FLAGS[tree.lower()]
    assert isinstance(rule, Number)
    return _number(tree, rule)


def read_text(tree: Tree) -> str:
    if not isinstance(tree, str):
        raise Invalid(f"found {shown(tree)}, but it must be text; put it in quotes")
    # Control characters could drive a terminal, and lone surrogates cannot be saved.
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", tree).strip()
