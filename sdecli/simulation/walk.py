"""A simulation as plain data, to be hashed, sent to a worker, and run for any range of paths."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, cast

from sdecli.compiled.jit import Floats2, Floats3
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.noise.brownian import coarse_increments
from sdecli.noise.jumps import JUMP_NOISE, jumping
from sdecli.noise.levy import LevyArea
from sdecli.noise.streams import seeding, start_row
from sdecli.products.observation import CUM_LEVEL, DATE_NOISE, OPTIONAL_ROWS, Observer, Scene
from sdecli.products.timeline import Grid
from sdecli.schemes.base import Stepper
from sdecli.schemes.registry import stepper_of
from sdecli.simulation.assembly import Assembly, Machine
from sdecli.simulation.clock import Clock, pieces_of
from sdecli.simulation.dividends import paying_dividends
from sdecli.simulation.noise import MOST_SEGMENTS, Noise, assembled, noise_row
from sdecli.simulation.wiring import Key


class _PlainData:
    """It is pickled without what it has cached, which may hold this process's addresses."""

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(cast(Any, self))}


@dataclass(frozen=True)
class Track(_PlainData):
    """A model stepped by one scheme on one grid, with what observes its paths."""

    model: Model
    scheme: Choice
    grid: Grid
    observer: Observer
    mirrored: bool = False

    @functools.cached_property
    def stepper(self) -> Stepper:
        return stepper_of(self.model, self.scheme, self.grid.longest_step)


@dataclass(frozen=True)
class Walk(_PlainData):
    """Tracks on one Brownian path. Their grids must nest, and each has as many outputs.

    A role's random numbers depend on the label and on the number of steps alone.
    """

    tracks: tuple[Track, ...]
    label: tuple[object, ...]
    sobol: bool = False
    conditional: bool = False  # Each scheme's `own_noise` is left at zero.

    @functools.cached_property
    def steps(self) -> int:
        """The number of steps of the finest grid, on which the noise is drawn."""
        return math.lcm(*(track.grid.steps for track in self.tracks))

    @property
    def levy_areas(self) -> tuple[LevyArea, ...]:
        return _levy_areas(track.stepper for track in self.tracks)

    @functools.cached_property
    def roles(self) -> tuple[str, ...]:
        """The names of the standard normals that are drawn at each step."""
        steppers = [track.stepper for track in self.tracks]
        unused = {stepper.own_noise for stepper in steppers if self.conditional}
        roles = dict.fromkeys(r for s in steppers for r in s.noises if r not in unused)
        roles |= dict.fromkeys(role for area in self.levy_areas for role in area.roles)
        return (*roles, DATE_NOISE) if self.conditional and self._reads_date_noise() else (*roles,)

    def _reads_date_noise(self) -> bool:
        """Whether a conditioned payoff on dates puts most of the spot's own noise back."""
        track = self.tracks[0]
        scene = Scene(track.model, track.grid, track.stepper, True)
        return any(DATE_NOISE in each.starts for each in track.observer.observations(scene))

    @property
    def noise(self) -> Noise:
        first, steppers = self.tracks[0], [track.stepper for track in self.tracks]
        coarse = [t.stepper for t in self.tracks if t.mirrored or t.grid.steps < self.steps]
        pieces = pieces_of(first.grid, first.model.schedule.breaks)
        return Noise(
            self.label,
            self.steps,
            self.roles,
            self.sobol,
            has_jumps=any(track.model.jumps for track in self.tracks),
            has_hazards=any(stepper.hazards for stepper in steppers),
            start_draws=max(stepper.start_draws for stepper in steppers),
            levy_areas=self.levy_areas,
            summed_areas=_levy_areas(coarse),
            summed_roles=tuple(_with_areas(self, coarse)) if coarse else (),
            runs=tuple(piece.steps for piece in pieces) if first.grid.steps == self.steps else (),
        )

    @functools.cached_property
    def outputs(self) -> int:
        return sum(track.observer.outputs for track in self.tracks)

    @functools.cached_property
    def nanoseconds(self) -> float:
        """A rough cost of one path. It depends on no clock, so work divides the same anywhere."""
        steps = sum(track.grid.steps * track.stepper.nanoseconds for track in self.tracks)
        points = 2.5 * len(self.roles) * min(self.steps, MOST_SEGMENTS) if self.sobol else 0
        return 5 + steps + points + 1.5 * self.outputs

    @functools.cached_property
    def _machine(self) -> Machine:
        return _machine(self, is_given=False)

    def run(self, first: int, count: int) -> Floats3:
        """The observers' outputs by track, output and path. `first` is a multiple of LANES."""
        return self._by_track(self._machine.run(first, count))

    def run_on(self, normals: Floats2) -> Floats3:
        """As `run`, for given bridge normals by dimension and path."""
        return self._by_track(_machine(self, is_given=True).run(0, normals.shape[1], normals))

    def _by_track(self, out: Floats2) -> Floats3:
        return out.reshape(len(self.tracks), len(out) // len(self.tracks), -1)


def _levy_areas(steppers: Iterable[Stepper]) -> tuple[LevyArea, ...]:
    return tuple(dict.fromkeys(area for stepper in steppers for area in stepper.levy_areas))


def _with_areas(walk: Walk, steppers: list[Stepper]) -> list[tuple[str, str | None]]:
    """The role of each increment that they need, with that of its space-time Lévy area or None."""
    read = {role for stepper in steppers for role in (*stepper.noises, DATE_NOISE)}
    areas = {z: u for track in walk.tracks for z, u in track.stepper.areas.items() if u in read}
    wanted = (read | areas.keys()) - {*areas.values()}
    return [(role, areas.get(role)) for role in walk.roles if role in wanted]


def observer_row(name: str, track: int = 0, observation: int = 0) -> Key:
    """The key of a row that belongs to one observation of a track."""
    return (track, observation), name


def _add_track(assembly: Assembly, walk: Walk, number: int, since: float) -> list[tuple[Key, int]]:
    """Add a track's steps, jumps and observations, and return its outputs."""
    track = walk.tracks[number]
    model, grid, stepper = track.model, track.grid, track.stepper
    clock = Clock(grid, walk.steps // grid.steps, model.schedule.breaks)
    shared = {*JUMP_NOISE, *map(start_row, range(stepper.start_draws))}

    def owner(name: str) -> Key:
        return noise_row(name) if name in shared else (number, name)

    if track.mirrored or clock.ratio > 1:
        for levy_area in stepper.levy_areas:
            shared.update(levy_area.sums)
            assembly.add(levy_area.coarsening(clock.ratio), owner, clock)
        for role, area in _with_areas(walk, [stepper]):
            call, sums = coarse_increments(role, area, clock.ratio, -1 if track.mirrored else 1)
            shared.update(sums)
            assembly.add(call, owner, clock)
    else:
        shared.update(walk.roles, (area.row for area in walk.levy_areas))
    scene = Scene(model, grid, stepper, walk.conditional)
    assembly.public[number] = {*scene.shared_rows, *walk.roles, *stepper.streams}
    starts = {"level": scene.as_level(model.initial), **stepper.starts}
    if stepper.own_noise and stepper.own_noise not in walk.roles:
        starts[stepper.own_noise] = 0.0
    if stepper.start_draws or stepper.hazards:
        starts["mirror"] = -1.0 if track.mirrored else 1.0
    for name, value in starts.items():
        assembly.starts[owner(name)] = value
    for stream in stepper.streams:
        assembly.add(seeding(stream, stream, grid.steps, walk.label), owner, clock)
    observations = track.observer.observations(scene)
    read = {name for each in observations for call in each.calls for name in call.stage.rows}
    unread = [name for name in OPTIONAL_ROWS if name not in read]
    for steps, start, end, h in pieces_of(grid, clock.breaks):
        for call in stepper_of(model.schedule.over(start, end), track.scheme, h).calls:
            call = call.without(*unread)
            assembly.add_run(call, owner, clock, steps, steps.start - 1, steps.start - 1)
    for call in stepper.once:
        assembly.add(call, owner, clock)
    if model.jumps:
        logarithmic, sign = stepper.reading.logarithmic, -1 if track.mirrored else 1
        for call in jumping(model.jumps, grid.maturity, grid.steps, logarithmic, sign, since):
            assembly.add(call, owner, clock)
    watchers = (call for each in observations for call in each.calls)
    if keeps_level := any(CUM_LEVEL in call.renamed.values() for call in watchers):
        assembly.starts[owner(CUM_LEVEL)] = starts["level"]
    for call in paying_dividends(scene, keeps_level):
        assembly.add(call, owner, clock)

    outputs: list[tuple[Key, int]] = []
    for place, observation in enumerate(observations):

        def own(name: str, place: int = place) -> Key:
            return owner(name) if name in scene.shared_rows else observer_row(name, number, place)

        assembly.starts |= {own(name): value for name, value in observation.starts.items()}
        for call in observation.calls:
            assembly.add(call, own, clock)
        outputs += [(own(name), depth) for name, depth in observation.outputs]
        assembly.ended.append(own(observation.ended) if observation.ended else None)
    return outputs


def add_tracks(walk: Walk, assembly: Assembly, since: float = 0.0) -> list[tuple[Key, int]]:
    """Add the tracks after the noise, and return their outputs. Jumps start at time `since`."""
    numbers = range(len(walk.tracks))
    return [row for number in numbers for row in _add_track(assembly, walk, number, since)]


@functools.lru_cache(maxsize=16)
def _machine(walk: Walk, is_given: bool) -> Machine:
    assembly = assembled(walk.noise._replace(is_given=is_given)).copy()
    outputs = add_tracks(walk, assembly)
    inputs = {noise_row("points"): walk.steps * len(walk.roles)} if is_given else {}
    ended = [key for key in assembly.ended if key]
    return assembly.machine(inputs, outputs, ended if ended == assembly.ended else ())
