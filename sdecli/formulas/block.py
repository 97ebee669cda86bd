"""Blocks of statements, one a line. A definition is put in place wherever it is used."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from sdecli.formulas.expression import TIME, Expression
from sdecli.formulas.mistakes import BlockError, ExpressionError
from sdecli.formulas.parser import RESERVED, Watch, parse
from sdecli.formulas.scope import Scope

MOST_STATEMENTS = 200
MOST_BLOCK_CHARACTERS = 20_000
NAME = re.compile(r"[^\W\d]\w{0,31}")
NAME_RULE = "a name is up to 32 letters, digits and _, starting with a letter"
_MOST_MISTAKES = 10


class Statement(NamedTuple):
    text: str
    equals: int

    @property
    def target(self) -> str:
        return re.sub("[′’]", "'", self.text[: self.equals].strip())

    def formula(self, scope: Scope, watch: Watch | None = None) -> Expression:
        return parse(self.text, scope, watch, self.equals + 1)

    def bad_target(self, reason: str) -> ExpressionError:
        return ExpressionError(reason, self.text, 0, len(self.target))

    def bad_formula(self, reason: str) -> ExpressionError:
        start = len(self.text) - len(self.text[self.equals + 1 :].lstrip())
        return ExpressionError(reason, self.text, start, len(self.text))

    def assign(self, name: str, scope: Scope, watch: Watch | None = None) -> Expression:
        meaning: Expression = 0.0  # After a mistake, later lines can still be checked.
        try:
            meaning = self.formula(scope, watch)
        finally:
            scope.define(name, meaning)
        return meaning

    def define(self, scope: Scope, watch: Watch | None = None) -> Expression:
        if not NAME.fullmatch(self.target):
            raise self.bad_target(f"one name must stand before the =; {NAME_RULE}")
        if self.target in (TIME, *RESERVED) or self.target in scope.meanings:
            raise self.bad_target(f"{self.target} already has a meaning; choose another name")
        return self.assign(self.target, scope, watch)


def read_block(lines: Sequence[str], read: Callable[[Statement], object]) -> None:
    """Gives each statement to `read`, and raises every line's mistake together."""
    texts = {n: text for n, line in enumerate(lines) if (text := line.partition("#")[0].strip())}
    if len(texts) > MOST_STATEMENTS or sum(map(len, texts.values())) > MOST_BLOCK_CHARACTERS:
        most = f"{MOST_STATEMENTS} statements and {MOST_BLOCK_CHARACTERS:,} characters"
        raise BlockError([ExpressionError(f"a block may have at most {most}; shorten it")])
    mistakes = []
    for number, text in texts.items():
        try:
            read(_statement(text))
        except ExpressionError as mistake:
            mistake.line = number
            mistakes.append(mistake)
        if len(mistakes) == _MOST_MISTAKES:
            break
    if mistakes:
        raise BlockError(mistakes)


def _statement(text: str) -> Statement:
    equals = re.search(r"(?<![<>=!])=(?!=)", text)
    if equals is None:
        reason = "each line must be one whole statement, with a name and = before its formula"
        raise ExpressionError(reason, text, 0, len(text))
    return Statement(text, equals.start())


def read_updates(
    lines: Sequence[str], scope: Scope, changing: Collection[str], what: str
) -> dict[str, Expression]:
    """The next value of each name in `changing` that has a line. `what` says what those are."""
    updates: dict[str, Expression] = {}
    defined: set[str] = set()

    def read(statement: Statement) -> None:
        target = statement.target
        if target in changing:
            raise statement.bad_target(f"write {target}' = ... for the next value of {target}")
        if not target.endswith("'"):
            statement.define(scope)
            defined.add(target)
            return
        name = scope.name_for(target[:-1][:40]) or ""
        if name not in changing:
            known = ", ".join(changing) or "none"
            raise statement.bad_target(f"only {what} can have a next value; here that is {known}")
        if f"{name}'" in scope.meanings:
            raise statement.bad_target(f"{name} has a next value already; keep one")
        updates[name] = statement.assign(f"{name}'", scope)

    read_block(lines, read)
    for name in changing:
        if name not in updates and f"d{name}" in defined:
            reason = f"d{name} is only a definition here; add the line {name}' = {name} + d{name}"
            raise BlockError([ExpressionError(reason)])
    return updates
