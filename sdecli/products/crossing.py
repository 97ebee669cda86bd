"""Keeps, in the row `survival`, the probability that a path has met no barrier.

Within a step, `level` is taken as a Brownian bridge with the step's variance I. From a distance a
to a distance b, that crosses a barrier with probability exp(-2ab/I).
"""

import math

from sdecli.compiled.elementary import exp, positive_part, rough_decay
from sdecli.compiled.intrinsics import select
from sdecli.compiled.stage import Constants, Rows, When, stage
from sdecli.compiled.tracing import Lanes, repeat_while
from sdecli.products.observation import Observation, Scene

_NEGLIGIBLE_EXPONENT = 23.0  # A term under 1e-10 is left out.


@stage
def _on_a_date(row: Rows, c: Constants) -> None:
    row.survival = select((c.lower < row.level) & (row.level < c.upper), row.survival, 0.0)


@stage
def _one_barrier(row: Rows, c: Constants) -> None:
    a, b = c.side * (row.last_level - c.barrier), c.side * (row.level - c.barrier)
    survives = positive_part(1.0 - rough_decay(2.0 * a * b / row.step_variance))
    row.survival = select((a > 0.0) & (b > 0.0), row.survival * survives, 0.0)
    row.last_level = row.level


@stage
def _two_barriers(row: Rows, c: Constants) -> None:
    """The method of images. Those past the two nearest seldom count."""
    a, b, width = row.last_level - c.lower, row.level - c.lower, c.upper - c.lower
    rate = 2.0 / row.step_variance
    # With a variance of twenty squared widths, the chance of staying inside is below 1e-40.
    is_alive = (a > 0.0) & (a < width) & (b > 0.0) & (b < width) & (rate * width * width > 0.1)

    def matters(image: Lanes, _: Lanes) -> Lanes:
        is_near = rate * image * (image - abs(b - a)) < _NEGLIGIBLE_EXPONENT
        return is_near & is_alive & (row.survival > 0.0)

    def add_images(image: Lanes, total: Lanes) -> tuple[Lanes, Lanes]:
        far = image + width
        total += exp(-rate * (image * (image + b - a))) + exp(-rate * (image * (image - b + a)))
        total -= exp(-rate * (image + a) * (image + b)) + exp(-rate * (far - a) * (far - b))
        return far, total

    nearest = 1.0 - rough_decay(rate * a * b) - rough_decay(rate * (width - a) * (width - b))
    _, survives = repeat_while(matters, add_images, width, nearest)
    row.survival = select(is_alive, row.survival * positive_part(survives), 0.0)
    row.last_level = row.level


def surviving(
    scene: Scene, lower: float | None, upper: float | None, on_dates: bool
) -> Observation:
    low = -math.inf if lower is None else scene.as_level(lower)
    high = math.inf if upper is None else scene.as_level(upper)
    if on_dates:
        call = _on_a_date().using(lower=low, upper=high).at(When.DATES)
    elif lower is None or upper is None:
        side = -1.0 if lower is None else 1.0
        call = _one_barrier().using(barrier=high if lower is None else low, side=side)
    else:
        call = _two_barriers().using(lower=low, upper=high)
    return Observation([call], {"survival": 1.0, "last_level": scene.as_level(scene.model.initial)})
