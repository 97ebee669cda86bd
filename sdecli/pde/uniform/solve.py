"""Solve on a uniform grid by a named method and boundary."""

from sdecli.analytic.square_root import SquareRoot
from sdecli.errors import Skipped
from sdecli.pde.uniform.boundary import BOUNDARY_TYPES
from sdecli.pde.uniform.finite_difference import solve_by_finite_difference
from sdecli.pde.uniform.grid import Surface, UniformGrid
from sdecli.pde.uniform.splitting import solve_by_splitting

# The fitted source has four parameters, and a second-order edge derivative needs four nodes.
MIN_SPOT_INTERVALS = 5
MIN_VARIANCE_INTERVALS = 3
# These keep the sweeps, the fit's scan and the boundary's history within about a gigabyte.
MAX_NODES = 2_000_000
MAX_SPOT_INTERVALS = 5_000
MAX_HISTORY = 4_000_000


def solve(
    process: SquareRoot, maturity: float, method: str, boundary: str, grid: UniformGrid
) -> Surface:
    """The normalised call at every node. The process's v0 plays no part."""
    _check_grid(grid)
    condition = BOUNDARY_TYPES[boundary](grid, maturity / grid.time)
    if method == "finite-difference":
        return solve_by_finite_difference(process, maturity, condition, grid)
    return solve_by_splitting(process, maturity, condition, grid, basic=method == "splitting-basic")


def _check_grid(grid: UniformGrid) -> None:
    sizes = f"{grid.spot} × {grid.variance} × {grid.time} intervals in spot, variance and time"
    if grid.spot < MIN_SPOT_INTERVALS or grid.variance < MIN_VARIANCE_INTERVALS or grid.time < 1:
        raise Skipped(
            f"{sizes} are too few; use at least {MIN_SPOT_INTERVALS} × {MIN_VARIANCE_INTERVALS} × 1"
        )
    if (
        grid.spot > MAX_SPOT_INTERVALS
        or grid.spot * grid.variance > MAX_NODES
        or grid.variance * grid.time > MAX_HISTORY
    ):
        raise Skipped(
            f"{sizes} are too many; keep spot within {MAX_SPOT_INTERVALS}, spot × variance "
            f"within {MAX_NODES} and variance × time within {MAX_HISTORY}"
        )
