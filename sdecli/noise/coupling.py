"""A coarser or mirrored track's normals, from the Brownian path that the finest grid draws."""

import math

from sdecli.compiled.stage import Call, Constants, Rows, stage

_ROOT_THREE = math.sqrt(3)


@stage
def _advance(row: Rows, c: Constants, with_area: bool) -> None:
    if with_area:  # Over a unit step, the integral of W - W(0) is (z + area/sqrt(3))/2.
        row.integral += row.position + 0.5 * (row.z + row.area / _ROOT_THREE)
    row.position += row.z


@stage
def _catch_up(row: Rows, c: Constants, with_area: bool) -> None:
    move = row.position - row.seen
    row.z = c.scale * move
    if with_area:
        mean = (row.integral - row.integral_seen) / c.ratio - row.seen
        row.area = c.scale * _ROOT_THREE * (2.0 * mean - move)
        row.integral_seen = row.integral
    row.seen = row.position


def _sums(role: str) -> dict[str, str]:
    return {"position": f"{role} position", "integral": f"{role} integral"}


def following(role: str, area: str | None) -> Call:
    """Sums the finest normals into the Brownian path, and with `area` into its integral too."""
    return _advance(area is not None).on(z=role, area=area or "", **_sums(role))


def catching_up(role: str, area: str | None, ratio: int, sign: float) -> tuple[Call, list[str]]:
    """Fills a track's own rows at each of its steps. Also names the rows of `following` read."""
    own = {"z": role, "area": area or "", "seen": f"{role} seen", "integral_seen": f"{area} seen"}
    call = _catch_up(area is not None).using(scale=sign / math.sqrt(ratio), ratio=ratio)
    return call.on(**own, **_sums(role)), [*_sums(role).values()]
