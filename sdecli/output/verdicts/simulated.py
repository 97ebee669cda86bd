"""The verdict on a process's moments."""

from collections.abc import Iterator

from sdecli.doubts import Code, has_doubt, is_trusted
from sdecli.output.run_data import (
    RunData,
    describe,
    method_name,
    path_runs,
    problem_keys,
    state_keys,
    varying,
)
from sdecli.output.verdicts.wording import give_or_take, place, spanning
from sdecli.rows import Row

_CLEAR = 3  # standard errors; two would cry wolf, as many moments are compared at once


def _gap(row: Row, moment: str) -> float:
    """A moment's distance from the exact one, in standard errors, or in roundings if no noise."""
    exact = row[f"exact_{moment}"]
    return float(abs(row[moment] - exact) / max(row[f"{moment}_se"], 1e-9 * abs(exact), 1e-12))


def _checked(row: Row) -> list[str]:
    """The moments that have both an exact value and a sound error bar."""
    return [m for m in ("mean", "variance") if row[f"exact_{m}"] is not None and is_trusted(row, m)]


def _moments(ends: list[Row]) -> Iterator[str]:
    keys = ["scheme", *varying(ends, ["steps", *state_keys(ends)]), *problem_keys(ends)]
    known = [(row, moment) for row in ends for moment in _checked(row)]
    off = [pair for pair in known if _gap(*pair) > _CLEAR]
    if known:
        share = f"{len(known) - len(off)} of {len(known)}"
        yield f"{share} final means and variances are within {_CLEAR} standard errors of the truth."
    if off:
        row, moment = max(off, key=lambda pair: _gap(*pair))
        gap = give_or_take(row[moment] - row[f"exact_{moment}"], 2 * row[f"{moment}_se"], "+")
        who, exact = describe(row, keys), row[f"exact_{moment}"]
        yield f"The clearest miss is the {moment} of {who}: it is {gap} from the exact {exact:.4g}."


def paths_verdict(run: RunData) -> list[str]:
    lasts = [rows[-1] for rows in path_runs(run.rows)]
    if not (ends := list(filter(is_trusted, lasts))):
        keys = [*varying(lasts, ["scheme", "steps"]), *problem_keys(lasts), *state_keys(lasts)]
        singles = [row for row in lasts if row["paths"] == 1 and row["status"] == "ok"]
        places = ((describe(row, keys), row["mean"]) for row in singles)
        return [f"The one path{at and f' ({at})'} ends at {end:.6g}." for at, end in places]
    sentences = list(_moments(ends))
    if crossing := [row for row in ends if row["negative_share"]]:
        row = max(crossing, key=lambda row: row["negative_share"])
        who, share = method_name(row, "scheme") + place(row, ends), row["negative_share"]
        sentences.append(f"The variance fell below zero in {share:.2%} of steps of {who}.")

    def accuracy(row: Row) -> tuple[float, ...]:
        return row["steps"], row["paths"], -max((_gap(row, m) for m in _checked(row)), default=0)

    # Of the most accurate simulation, each state.
    finest = max(ends, key=accuracy)
    if has_doubt(finest, Code.LONG_STEP):
        sentences.append("At half the step a moment moves beyond its error bar: take more `steps`.")
    same = [*problem_keys(ends), "scheme", "scheme_options", "steps", "paths"]
    telling = [*varying(ends, ["scheme"]), *problem_keys(ends), *state_keys(ends)]
    for row in ends:
        if not varying([finest, row], same):
            subject = describe(row, telling)
            mean = give_or_take(row["mean"], 2 * row["mean_se"])
            middle = spanning([row["q05"], row["q95"]], ".3g")
            where = f" ({subject})" if subject else ""
            sentences.append(f"Final mean{where}: {mean}; 90% of paths end at {middle}.")
    return sentences
