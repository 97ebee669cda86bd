"""Cuts a formula into numbers, words and signs, as typed or as pasted from a paper."""

import math
import re
import unicodedata
from collections.abc import Container
from typing import NamedTuple

from sdecli.formulas.mistakes import ExpressionError

MOST_CHARACTERS = 1000
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TOKEN = re.compile(
    r"(?P<space>\s+|#[^\n]*)"
    r"|(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?%?)"
    r"|(?P<word>[^\W\d]\w*['′’]?)"
    rf"|(?P<raised>[⁻⁺]?[{_RAISED}]+)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>=√−–·×⋅∗÷≤≥≠])"
)
_SIGNS = {
    **dict.fromkeys(("^", "**"), "pow"),
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("·×⋅∗", "*"),
    "÷": "/",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
}
_REMEDIES = {
    **dict.fromkeys("[]{}", "use round brackets"),
    **dict.fromkeys("?:", "write if(test, yes, no)"),
    **dict.fromkeys("'′’", "a prime comes straight after a name, once"),
    "&": "write and",
    "|": "write abs(x), or the word or",
    "!": "write not, or != for unequal",
    "%": "it only follows a number, as in 5%",
    ";": "put each statement on a line of its own",
    "∘": "write *, and add calculus: stratonovich",
}


class Token(NamedTuple):
    kind: str  # number, word, raised, end, or the sign itself
    start: int
    end: int
    word: str = ""
    number: float = 0.0


def tokens_of(text: str, names: Container[str], position: int = 0) -> list[Token]:
    """A word in `names` stays whole, so that σ² can be a name as well as a square."""
    tokens: list[Token] = []
    first = len(text) - len(text[position:].lstrip())
    while position < len(text):
        found = _TOKEN.match(text, position)
        if found is None:
            remedy = _REMEDIES.get(text[position], "remove it")
            reason = f"{text[position]!r} has no place in a formula; {remedy}"
            raise ExpressionError(reason, text, position)
        kind, written, start = found.lastgroup, found[0], position
        if kind == "word" and written not in names:
            base = written.rstrip(_RAISED)
            kind, written = ("word", base) if base else ("raised", written)
        position += len(written)
        if kind == "space":
            continue
        if position - first > MOST_CHARACTERS:
            reason = f"a formula may have at most {MOST_CHARACTERS} characters; split it up"
            raise ExpressionError(reason, text, start)
        if kind == "word":
            tokens.append(Token(kind, start, position, word=re.sub("[′’]", "'", written)))
        elif kind in ("number", "raised"):
            if not math.isfinite(number := _number(written)):
                raise ExpressionError(f"{written[:20]} is too large", text, start, position)
            tokens.append(Token(kind, start, position, number=number))
        else:
            tokens.append(Token(_SIGNS.get(written, written), start, position))
    last = tokens[-1].end if tokens else first
    return [*tokens, Token("end", last, last)]


def _number(written: str) -> float:
    digits = unicodedata.normalize("NFKC", written).replace("−", "-")
    value = float(digits.replace("_", "").rstrip("%"))
    return float(f"{value / 100:.15g}") if digits.endswith("%") else value
