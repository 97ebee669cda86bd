"""What can be told of a formula's smoothness from the functions in it."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from sdecli.formulas.evaluation import COMPARISONS
from sdecli.formulas.expression import TIME, Expression, Operation, operations_in

LOGIC = ("and", "or", "not")
JUMPING = {*COMPARISONS, *LOGIC, "sign", "floor"}
_KINKED = {"min", "max", "abs", "if", *JUMPING}
_SINGULAR = {"sqrt", "log", "tan", "asin", "acos"}


def _moved_by(
    expressions: Iterable[Expression | None], names: Collection[str]
) -> Iterator[tuple[Operation, list[bool]]]:
    """Each operation that depends on the names, and which of its arguments do."""
    moving: set[Expression] = set(names)
    for node in operations_in(expressions):
        if any(moves := [argument in moving for argument in node.arguments]):
            moving.add(node)
            yield node, moves


def of_time_alone(
    formulas: Sequence[Expression | None], moving: Collection[str]
) -> list[Operation]:
    """Each operation that reads the time, and none of the names that move with the path."""
    moved = {node for node, _ in _moved_by(formulas, moving)}
    return [node for node, _ in _moved_by(formulas, [TIME]) if node not in moved]


def has_kinks(expressions: Iterable[Expression | None], names: Collection[str]) -> bool:
    return any(node.function in _KINKED for node, _ in _moved_by(expressions, names))


def has_jumps(expressions: Iterable[Expression | None], names: Collection[str]) -> bool:
    return any(node.function in JUMPING for node, _ in _moved_by(expressions, names))


def is_smooth(expressions: Iterable[Expression | None], names: Collection[str]) -> bool:
    """Whether they are sure to be defined and smooth at any values of the names."""
    for node, moves in _moved_by(expressions, names):
        if node.function in _KINKED | _SINGULAR or (node.function == "/" and moves[1]):
            return False
        if node.function == "pow" and moves[0]:
            power = node.arguments[1]
            if not (isinstance(power, float) and power >= 0 and power.is_integer()):
                return False
    return True
