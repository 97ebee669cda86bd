"""What the checks of paths show, in words."""

import math
from collections.abc import Iterator

from sdecli.experiments.audit.checks import Check, listed
from sdecli.experiments.audit.statistics import Aspect, Gauge, Statistic

NOT_FINITE, REPEATS = "paths that are not finite", "repeated paths"
LAST_TIME, STEPS = "last time", "number of steps"
_MOST_TOLD = 3
_DRIFTS = (Aspect.DRIFT, Aspect.WEIGHTED_DRIFT)
_PLAIN = (Aspect.START, *_DRIFTS, Aspect.VARIANCE, Aspect.COVARIANCE)
# A failure so much weaker than the worst is likely its side effect.
_FAINT, _FAINT_IF_PLAIN = 0.8, 0.15


def of_the_file(checks: list[Check], paths: int) -> list[str]:
    """A sentence for each failed check that needs no statistics."""
    sentences = []
    for check in (check for check in checks if not check.passed):
        share = f"{check.theirs:,.0f} of the {paths:,} paths"
        half = "Half the paths repeat: " if abs(check.theirs / paths - 0.5) < 0.005 else ""
        words = {
            NOT_FINITE: f"{share} have values that are not finite, as after the square root of "
            "a negative number. The other checks leave them out.",
            REPEATS: f"{half}{share} repeat an earlier one, as when a seed is used twice.",
            LAST_TIME: f"The paths end at time {check.theirs:.6g}, but the maturity is "
            f"{check.expected:g}. If that is meant, give it as the maturity.",
            STEPS: f"The paths have {check.theirs:.0f} steps, and not {check.expected:.0f}.",
        }
        sentences.append(words[check.name])
    return sentences


def _called(gauge: Gauge, state: str) -> str:
    return f"the spot {state}" if gauge.is_relative(state) else state


def _variances(gauge: Gauge, checks: list[Check]) -> dict[str, Check]:
    pairs = zip(gauge.statistics, checks, strict=True)
    return {s.states[0]: check for s, check in pairs if s.aspect is Aspect.VARIANCE}


def _described(gauge: Gauge, statistic: Statistic, check: Check, checks: list[Check]) -> str:
    first, last = statistic.states[0], statistic.states[-1]
    way, sure = "high" if check.gap > 0 else "low", f"{abs(check.z or 0):.0f} standard errors"
    if statistic.aspect in _DRIFTS:
        size = f"{abs(check.gap):.2g} a year too {way}"
        how = "" if statistic.aspect is Aspect.DRIFT else ", with calm steps counting most"
        return f"The drift of {_called(gauge, first)} is {size}{how} ({sure})."
    if statistic.aspect in (Aspect.VARIANCE, Aspect.ONE_STEP) and check.expected > 0:
        share = abs(check.gap / check.expected)
        size = f"{share:.{int(share < 0.1)}%}" if share < 1 else "far"
        return f"The {check.name} is {size} too {way} ({sure})."
    if statistic.aspect is Aspect.COVARIANCE:
        a, b = (_variances(gauge, checks)[state] for state in statistic.states)
        theirs = check.theirs / math.sqrt(a.theirs * b.theirs or math.inf)
        ours = check.expected / math.sqrt(a.expected * b.expected or math.inf)
        if abs(theirs - ours) <= check.limit * check.std_error:
            return ""  # The variances account for it.
        same = ", as when both take the same noise" if theirs > max(ours + 0.2, 0.9) else ""
        return (
            f"The standardised steps of {first} and {last} have a correlation of {theirs:.3f}, "
            f"where it should be {ours:.3f}{same} ({sure})."
        )
    digits = min(max(1 - math.floor(math.log10(abs(check.gap))), 0), 12)
    theirs, ours = (round(x, digits) + 0.0 for x in (check.theirs, check.expected))
    figures = f"{theirs:g}, where it should be {ours:g}"
    if statistic.aspect is Aspect.MEMORY and abs(check.gap) > 0.1:
        figures += ", as when noise is used twice"
    if statistic.aspect is Aspect.NEXT_STATE and check.gap > 0.05:
        figures += f", as when the step of {first} takes the next {last} for the current one"
    if statistic.aspect in (Aspect.SHAPE, Aspect.NEXT_STATE):
        return f'The check "{check.name}" gives {figures} ({sure}).'
    return f"The {check.name} is {figures} ({sure})."


def differences(gauge: Gauge, checks: list[Check]) -> list[str]:
    """The strongest failure of each aspect, the plainest aspects first."""
    failed = [(s, c) for s, c in zip(gauge.statistics, checks, strict=True) if not c.passed]
    failed.sort(key=lambda pair: -abs(pair[1].z or 0.0))
    worst, strongest = abs(failed[0][1].z or 0.0), {}
    for statistic, check in failed:
        faint = _FAINT_IF_PLAIN if statistic.aspect in _PLAIN else _FAINT
        if abs(check.z or 0.0) >= faint * worst and statistic.aspect not in strongest:
            strongest[statistic.aspect] = _described(gauge, statistic, check, checks)
    if Aspect.DRIFT in strongest:
        strongest.pop(Aspect.WEIGHTED_DRIFT, None)
    return [strongest[aspect] for aspect in Aspect if strongest.get(aspect)][:_MOST_TOLD]


def _visible(gauge: Gauge, checks: list[Check]) -> Iterator[str]:
    firsts: dict[Aspect, tuple[Statistic, Check]] = {}
    for statistic, check in zip(gauge.statistics, checks, strict=True):
        firsts.setdefault(statistic.aspect, (statistic, check))
    firsts[Aspect.DRIFT] = firsts.pop(Aspect.WEIGHTED_DRIFT, firsts[Aspect.DRIFT])
    for aspect, (statistic, check) in sorted(firsts.items(), key=lambda item: item[0].value):
        state = statistic.states[0]
        if aspect is Aspect.DRIFT:
            yield f"{check.detectable:.2g} a year in the drift of {_called(gauge, state)}"
        elif aspect is Aspect.VARIANCE and check.expected > 0:
            yield f"{check.detectable / check.expected:.1%} in the variance of its steps"
        elif aspect is Aspect.COVARIANCE:
            yield f"{check.detectable:.2g} in the correlation of {listed([*statistic.states])}"
        elif aspect is Aspect.CALL:
            yield f"{check.detectable:.2g} in a call at the money"


def power(gauge: Gauge, checks: list[Check]) -> list[str]:
    """A sentence on how large an error the checks would have seen."""
    sizes = listed([*_visible(gauge, checks)], "or")
    return [f"Nine times in ten this audit would see an error of {sizes}. Smaller ones may pass."]
