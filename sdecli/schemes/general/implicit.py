"""The theta method: y = x + (θ a(t + h, y) + (1 - θ) a(t, x)) h + b(t, x) dW, by Newton's method.

θ is the option `implicitness`. Every path takes as many iterations, so that they run side by side.
One that has not converged by then becomes NaN.
"""

import functools
import math
from typing import NamedTuple

from sdecli.formulas.algebra import Term, all_hold, apply, plain, total
from sdecli.formulas.derivative import along
from sdecli.formulas.expression import names_in, operations_in, substitute
from sdecli.models.options import Number
from sdecli.schemes.general.base import GeneralScheme, System, Vector, require_small
from sdecli.schemes.general.explicit import AS_EULER

ITERATIONS = 12
# Relative to the state. The last correction is applied too, which squares its error.
_CORRECTION, _RESIDUAL = 1e-6, 1e-4


class _Iterate(NamedTuple):
    y: Vector
    residual: Vector
    correction: Vector


def _solve(matrix: list[list[Term]], right: Vector) -> Vector:
    """Gaussian elimination. The matrix is I - hJ, so its diagonal serves as pivots."""
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]
    for k, pivot in enumerate(rows):
        for row in rows[k + 1 :]:
            ratio = row[k] / pivot[k]
            row[k + 1 :] = Vector(row[k + 1 :]) - Vector(pivot[k + 1 :]) * ratio
    found: list[Term] = []
    for k, row in reversed(list(enumerate(rows))):
        found.insert(0, (row[-1] - total(Vector(row[k + 1 : -1]) * Vector(found))) / row[k])
    return Vector(found)


def _choose(test: Term, yes: Vector, no: Vector) -> Vector:
    return Vector(apply("if", test, a, b) for a, b in zip(yes, no, strict=True))


def _implicit(theta: float, s: System) -> Vector:
    unknowns = [f"<y{i}>" for i in range(len(s.equation.states))]
    known = s.x + s.b(s.t, s.x, s.dW) + s.a(s.t, s.x) * ((1 - theta) * s.h)
    if theta == 0:
        return known
    residual = Vector(unknowns) - s.a(s.t + s.h, Vector(unknowns)) * (theta * s.h) - known
    columns = [along(residual.formulas, {name: 1.0}) for name in unknowns]
    correction = _solve([list(Vector(row)) for row in zip(*columns, strict=True)], residual)
    is_linear = names_in(*(entry for column in columns for entry in column)).isdisjoint(unknowns)
    iterations = 1 if is_linear else ITERATIONS
    require_small(len(operations_in(correction.formulas)) * iterations)

    def iterate(y: Vector) -> _Iterate:
        point = dict(zip(unknowns, map(plain, y), strict=True))
        return _Iterate(y, *(Vector(substitute(v.formulas, point)) for v in (residual, correction)))

    best, share = iterate(s.x), Term(1)
    for _ in range(iterations):
        trial = iterate(best.y - best.correction * share)
        # A move that raises the residual is taken back, and a part of it is tried.
        new, old = (total(point.residual * point.residual) for point in (trial, best))
        is_better = Term(1) if is_linear else apply("<=", new, old)
        best = _Iterate(*(_choose(is_better, *pair) for pair in zip(trial, best, strict=True)))
        share = apply("if", is_better, 1, share * _retreat(new, old))
    lost = Vector(math.nan for _ in unknowns)
    return _choose(_has_converged(best, known), best.y - best.correction, lost)


def _retreat(new: Term, old: Term) -> Term:
    """The part of a move that would do, if the residual grew as its square; a half at a pole."""
    return 0.5 * apply("if", apply("<", new, 1e300), apply("sqrt", apply("sqrt", old / new)), 1)


def _has_converged(last: _Iterate, known: Vector) -> Term:
    """Both tests are needed: at an infinite slope the correction is 0, whatever the residual."""
    sizes = [apply("abs", y) + apply("abs", c) for y, c in zip(last.y, known, strict=True)]
    least = _CORRECTION * total(sizes)
    return all_hold(
        apply("<=", apply("abs", error), tolerance * (size + least))
        for errors, tolerance in ((last.correction, _CORRECTION), (last.residual, _RESIDUAL))
        for error, size in zip(errors, sizes, strict=True)
    )


def _theta_method(implicitness: float = 1.0) -> GeneralScheme:
    trapezoidal = (("constant", (1.0, 2.0)),) if implicitness == 0.5 else ()
    return GeneralScheme(
        "implicit",
        "Euler, implicit in the drift, for stiff equations",
        functools.partial(_implicit, implicitness),
        trapezoidal + AS_EULER,
        failure=f"Newton's method found no next state for implicit in {ITERATIONS} iterations; "
        "take more steps, or use tamed",
        options={"implicitness": Number(0, 1)},
        variant=_theta_method,
    )


IMPLICIT = _theta_method()
