"""Stops a run whose solution has left the range of a call."""

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.errors import Diverged
from sdecli.pde.uniform.grid import UniformGrid

# A call lies between 0 and the spot. A coarse grid may stray by this share of the largest spot.
SLACK = 0.25


def check_bounded(values: Floats, grid: UniformGrid, step: int) -> None:
    slack = SLACK * grid.spot_max
    if not np.all((values > -slack) & (values < grid.spots[:, None] + slack)):
        raise Diverged(
            f"the solution left the range of a call price in step {step} of {grid.time}; "
            "use mapabc1, the most stable boundary, or else a finer grid or the method adi"
        )
