"""Reads formulas and blocks from a section, and puts each mistake on its line of the file."""

import re
from collections.abc import Callable, Collection
from typing import TypeVar

from sdecli.config.section import Section
from sdecli.config.tree import Text, Tree, shown
from sdecli.config.values import Invalid, read_text, read_value
from sdecli.formulas.block import NAME, NAME_RULE
from sdecli.formulas.expression import TIME, Expression
from sdecli.formulas.mistakes import BlockError, ExpressionError
from sdecli.formulas.parser import RESERVED, parse
from sdecli.formulas.scope import Scope
from sdecli.models.options import Number

T = TypeVar("T")
_LONGEST_LABEL = 64
_RANGE = re.compile(r"[0-9.]+[-–][0-9.]+")


def check_name(section: Section, name: str, taken: Collection[str]) -> None:
    if not NAME.fullmatch(name):
        section.complain(name, NAME_RULE)
    elif name in (TIME, "W", *RESERVED, *taken):
        section.complain(name, "this name already has a meaning; choose another")


def read_formula(section: Section, key: str, names: Collection[str] | Scope) -> Expression | None:
    """None if the key is absent or at fault."""
    tree = section.raw(key)
    if isinstance(tree, Text):
        section.resolved[key] = str(tree)
        try:
            return parse(tree, names)
        except ExpressionError as error:
            section.complain(key, str(error), tree.lines()[error.line or 0])
    elif tree is not None:
        section.complain(key, f"found {shown(tree)}, but it must be one formula, such as 2*x")
    return None


def number_or_formula(tree: Tree, rule: Number, names: Collection[str] | Scope) -> Expression:
    """A number in any of its forms, or else a formula."""
    tree = tree[0] if isinstance(tree, list) and len(tree) == 1 else tree
    try:
        return float(read_value(tree, rule))
    except Invalid:
        if not isinstance(tree, str):
            raise Invalid(
                f"found {shown(tree)}, but it must be {rule}, or a formula; "
                "to sweep it, write the name of a parameter here, and sweep that"
            ) from None
        if _RANGE.fullmatch(tree):
            raise
        try:
            formula = parse(tree, names)
        except ExpressionError as error:
            if any(map(str.isalpha, tree)):
                raise Invalid(str(error)) from None
        else:
            if not isinstance(formula, float) or rule.allows(formula):
                return formula
        raise


def as_written(tree: Tree, formula: Expression) -> float | str:
    """What `number_or_formula` reads as the same formula again."""
    return (
        formula if isinstance(formula, float) else str(tree[0] if isinstance(tree, list) else tree)
    )


def read_level(
    section: Section, key: str, rule: Number, names: Collection[str] | Scope
) -> Expression | None:
    """The key's number or formula. None if it is absent or at fault."""
    formula = section.one(key, lambda tree: number_or_formula(tree, rule, names))
    if formula is not None:
        section.resolved[key] = as_written(section.raw(key), formula)
    return formula


def read_lines(section: Section, key: str, read: Callable[[list[str]], T]) -> T | None:
    """What `read` makes of a block, given as text or as a list of lines. None if it is at fault."""
    tree = section.raw(key)
    items = tree if isinstance(tree, list) else [] if tree is None else [tree]
    texts = [item for item in items if isinstance(item, Text)]
    if len(texts) < len(items):
        section.complain(key, "must be text with one statement a line (use |), or a list of lines")
        return None
    lines = [line for text in texts for line in text.lines()]
    if lines:
        section.resolved[key] = "\n".join(lines)
    try:
        return read([str(line) for line in lines])
    except BlockError as error:
        for mistake in error.mistakes:
            if mistake.line is None:
                section.complain(key, str(mistake))
                continue
            line = lines[mistake.line]
            is_placed = line.origin and sum(other.origin == line.origin for other in lines) == 1
            place = "" if is_placed else f"line {mistake.line + 1}: "
            section.complain(key, f"{place}{mistake}", line)
        return None


def read_label(section: Section) -> str:
    """The name under which a typed payoff or scheme appears in the results."""
    name: str = section.one("name", read_text, "typed")
    if not 0 < len(name) <= _LONGEST_LABEL:
        section.complain("name", f"must have 1 to {_LONGEST_LABEL} characters")
    return name
