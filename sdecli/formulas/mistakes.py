"""What is wrong with a formula, and where."""

from collections.abc import Sequence

_WIDTH = 72


class ExpressionError(ValueError):
    """The cause and the remedy, then the line with a mark under `text[start:end]`.

    `line` counts from 0 in a formula or a block. It is None for a fault of the whole.
    """

    def __init__(self, reason: str, text: str = "", start: int = 0, end: int = 0) -> None:
        super().__init__(reason + _marked(text, start, end) if text.strip() else reason)
        self.line = text.count("\n", 0, start) if text else None


class BlockError(ValueError):
    """Every mistake in a block of statements."""

    def __init__(self, mistakes: Sequence[ExpressionError]) -> None:
        super().__init__("\n".join(map(str, mistakes)))
        self.mistakes = mistakes


class Objection(Exception):
    """Raised by whoever watches the parser, against a call or one of its arguments."""

    def __init__(self, reason: str, argument: int | None = None) -> None:
        super().__init__(reason)
        self.argument = argument


def _marked(text: str, start: int, end: int) -> str:
    first = text.rfind("\n", 0, start) + 1
    last = first + len(text[first:].partition("\n")[0])
    left = max(first, min(start - _WIDTH // 2, last - _WIDTH))
    right = min(last, left + _WIDTH)
    before, after = "..." * (left > first), "..." * (right < last)
    line = "".join(c if c.isprintable() else " " for c in text[left:right])
    mark = " " * (len(before) + start - left) + "^" * max(1, min(end, right) - start)
    return f"\n    {before}{line}{after}\n    {mark}"
