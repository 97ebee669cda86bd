"""The schemes of a model that declares only its equation, as the user's own does."""

import functools
from dataclasses import replace
from typing import Any

from sdecli.errors import Skipped
from sdecli.formulas.algebra import Term, apply, plain
from sdecli.formulas.equation import Equation
from sdecli.formulas.expression import DT, TIME, substitute
from sdecli.formulas.integrals import increments
from sdecli.formulas.smoothness import is_smooth
from sdecli.formulas.solution import BROWNIAN, is_only_weak, solution_of, why_not_solution
from sdecli.formulas.step import StepFormulas
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.schemes.base import Family, Needs, Scheme, Stepper, solution_reads_curve
from sdecli.schemes.formula_step import formula_stepper
from sdecli.schemes.general import GENERAL_SCHEMES
from sdecli.schemes.general.base import GeneralScheme, Orders
from sdecli.schemes.general.qe import QE, roots_of
from sdecli.schemes.general.references import is_small_enough_for_platen, references_for

_MOST_STEPS_TO_BE_STABLE = 4096  # An equation that needs more counts as stiff.


def _equation(model: Model) -> Equation:
    if model.equation is None:
        raise Skipped(f"{model.name} declares no equation to take a step of")
    return model.equation


def _from_general(general: GeneralScheme) -> Scheme:
    @functools.lru_cache(maxsize=16)
    def derived(equation: Equation, **options: Any) -> StepFormulas | str:
        """The step, or why there is none: a step may take seconds to prove too large."""
        try:
            return general.given(**options).step(equation)
        except Skipped as refusal:
            return str(refusal)

    def build(model: Model, h: float, **options: Any) -> Stepper:
        if isinstance(step := derived(_equation(model), **options), str):
            raise Skipped(step)
        return formula_stepper(step, model, h, general.failure)

    def orders_on(model: Model, **options: Any) -> Orders:
        if model.equation is None:
            return worst
        return general.given(**options).orders(model.equation, model.schedule.first_values)

    _, worst = general.orders_by_noise[-1]
    return Scheme(
        general.name, build, general.summary, *worst, options=general.options, orders_on=orders_on
    )


def _exact(model: Model, h: float) -> Stepper:
    """The step that works out the user's solution, with the Brownian motion as one more state."""
    equation = _equation(model)
    if reason := why_not_solution(equation, model.parameters):
        raise Skipped(reason)
    motion = plain(sum(increments(equation), Term("<W>")))
    later = {TIME: plain(Term(TIME) + DT), BROWNIAN: motion}
    (state,), solution, carried = equation.states, solution_of(equation), {"<W>": motion}
    if equation.random_starts:  # The first step keeps the start that it finds.
        solution = equation.solution or 0.0
        later[state] = plain(apply("if", "<kept>", "<x0>", state))
        carried |= {"<x0>": later[state], "<kept>": 1.0}
    nexts = (*substitute([solution], later), *carried.values())
    return formula_stepper(StepFormulas((state, *carried), nexts, len(equation.noises)), model, h)


def _has_solution(model: Model) -> bool:
    is_given = model.equation is not None and model.equation.solution is not None
    return is_given and not solution_reads_curve(model)


def _solution(model: Model) -> Choice | None:
    """The scheme that follows the Brownian path exactly, if there is one."""
    values = model.schedule.first_values
    is_strong = _has_solution(model) and not is_only_weak(_equation(model), values)
    return Choice("exact") if is_strong else None


def _may_step_over_stiffness(equation: Equation, model: Model, maturity: float) -> bool:
    """Whether some state is stiff, and none such has noise, which implicit steps would damp."""
    values = model.schedule.first_values
    rows = zip(equation.rates_at_start(values)[0], equation.diffusions, strict=True)
    stiff = [row for pull, row in rows if pull * maturity > _MOST_STEPS_TO_BE_STABLE]
    return bool(stiff) and all(b == 0.0 for row in stiff for b in row)


def _pick(model: Model, needs: Needs) -> Choice:
    """A scheme of weak order 2, where the coefficients are smooth enough and not stiff."""
    if not needs.bias and _has_solution(model):
        return Choice("exact")
    if (equation := model.equation) is None:
        return Choice("euler")
    if _may_step_over_stiffness(equation, model, needs.maturity):
        return Choice("implicit")
    if roots_of(equation) and not needs.smooth:
        return Choice("qe")
    return _highest_order(equation, needs)


def _highest_order(equation: Equation, needs: Needs) -> Choice:
    if not is_smooth(equation.coefficients, equation.states):  # Switches in time lie on the grid.
        return Choice("euler")
    if equation.noise_kind.additive:
        # Levels and extrapolation gain from a strong order, which is worth a second normal.
        return Choice("sra1" if needs.bias else "heun")
    return Choice("platen" if is_small_enough_for_platen(equation) else "euler")


def _rivals(model: Model, needs: Needs) -> list[Choice]:
    """Euler's cheap step, and weak order 2 if the coefficients allow it."""
    equation = model.equation
    if equation is None or _pick(model, needs).name in ("exact", "implicit"):
        return []
    return [Choice("euler"), _highest_order(equation, needs)]


FAMILY = Family(
    (
        *map(_from_general, GENERAL_SCHEMES.values()),
        replace(_from_general(QE), variance_order=1),
        Scheme("exact", _exact, "The solution given as model.exact", exact=True),
    ),
    _pick,
    _solution,
    lambda model: references_for(model.equation) if model.equation else (),
    rivals=_rivals,
    has_proven_orders=False,
)
