"""Reads a scheme that is given as formulas."""

from collections.abc import Collection

from sdecli.config.formula import read_label, read_lines
from sdecli.config.names import match
from sdecli.config.section import Section
from sdecli.config.tree import Tree
from sdecli.formulas.equation import Equation
from sdecli.formulas.step import StepFormulas

KEYS = ("name", "update")


def is_typed_scheme(item: Tree) -> bool:
    return isinstance(item, dict) and any(match(key, ["update"]) for key in item)


def read_typed_scheme(
    section: Section, equation: Equation, parameters: Collection[str], taken: Collection[str] = ()
) -> tuple[str, StepFormulas] | None:
    """The scheme's name and step, or None if it is at fault. `taken` are other schemes' names."""
    known = len(section.problems)
    name = read_label(section)
    if name in taken:
        section.complain("name", f"{name} is another scheme's name; choose a new one")
    step = read_lines(
        section, "update", lambda lines: StepFormulas.from_lines(lines, equation, parameters)
    )
    return None if step is None or len(section.problems) > known else (name, step)
