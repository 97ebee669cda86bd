"""A simulation as plain data, to be hashed, sent to a worker, and run for any range of paths."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from sdecli.compiled.jit import Floats2, Floats3
from sdecli.compiled.stage import Call, When
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.noise import sobol
from sdecli.noise.brownian import bridged, coarse_increments, summing_increments
from sdecli.noise.jumps import JUMP_DIMENSIONS, JUMP_NOISE, jump_draws, jumping
from sdecli.noise.levy import LevyArea
from sdecli.noise.starts import MOST_START_DIMENSIONS, start_draws, start_row
from sdecli.noise.streams import normal_draws, seeding
from sdecli.products.observation import CUM_LEVEL, DATE_NOISE, OPTIONAL_ROWS, Observer, Scene
from sdecli.products.timeline import Grid, Timeline
from sdecli.schemes.base import Stepper
from sdecli.schemes.registry import stepper_of
from sdecli.simulation.assembly import Assembly, Machine
from sdecli.simulation.clock import Clock, pieces_of
from sdecli.simulation.dividends import paying_dividends
from sdecli.simulation.wiring import Key

_MOST_SEGMENTS = 64  # Finer moves gain nothing from Sobol points, and are drawn pseudo-randomly.
_MOST_JOINED_PIECES = 8  # Joining looks no further back.
_NOISE = "noise"


@dataclass(frozen=True)
class Track:
    """A model stepped by one scheme on one grid, with what observes its paths."""

    model: Model
    scheme: Choice
    grid: Grid
    observer: Observer
    mirrored: bool = False

    @property
    def stepper(self) -> Stepper:
        return stepper_of(self.model, self.scheme, self.grid.longest_step)


@dataclass(frozen=True)
class Walk:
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

    @functools.cached_property
    def levy_areas(self) -> tuple[LevyArea, ...]:
        return (*dict.fromkeys(area for track in self.tracks for area in track.stepper.levy_areas),)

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

    @functools.cached_property
    def outputs(self) -> int:
        return sum(track.observer.outputs for track in self.tracks)

    @functools.cached_property
    def nanoseconds(self) -> float:
        """A rough cost of one path. It depends on no clock, so work divides the same anywhere."""
        steps = sum(track.grid.steps * track.stepper.nanoseconds for track in self.tracks)
        points = 2.5 * len(self.roles) * min(self.steps, _MOST_SEGMENTS) if self.sobol else 0
        return 5 + steps + points + 1.5 * self.outputs

    def run(self, first: int, count: int) -> Floats3:
        """The observers' outputs by track, output and path. `first` is a multiple of LANES."""
        return self._by_track(_machine(self, False).run(first, count))

    def run_on(self, normals: Floats2) -> Floats3:
        """As `run`, for given bridge normals by dimension and path."""
        return self._by_track(_machine(self, True).run(0, normals.shape[1], normals))

    def _by_track(self, out: Floats2) -> Floats3:
        return out.reshape(len(self.tracks), len(out) // len(self.tracks), -1)


def _noise(walk: Walk, is_given: bool) -> Iterator[Call]:
    """The calls that fill the rows of noise, from streams, Sobol points or given normals."""
    roles, steps, segments = walk.roles, walk.steps, walk.steps if is_given else 0
    has_jumps = any(track.model.jumps for track in walk.tracks)
    draws = max(track.stepper.start_draws for track in walk.tracks)
    taken = JUMP_DIMENSIONS if has_jumps else min(draws, MOST_START_DIMENSIONS)
    if walk.sobol and (roles or taken) and not is_given:
        segments = min(steps, _MOST_SEGMENTS, (sobol.MOST_DIMENSIONS - taken) // max(len(roles), 1))
        yield sobol.sobol_points(taken + segments * len(roles), steps, walk.label)
    if has_jumps:
        yield from jump_draws(walk.sobol, steps, walk.label)
    if any(track.stepper.hazards for track in walk.tracks):
        yield seeding("jump_stream", "jumps", steps, walk.label)
    if draws:
        yield start_draws(draws, taken * walk.sobol, steps, walk.label)
    if segments < steps:
        yield from normal_draws(roles, steps, steps, walk.label)
    for place, role in enumerate(roles if segments else (), taken):
        yield from bridged(role, place, len(roles), steps, segments, not is_given)
    yield from (area.drawing() for area in walk.levy_areas)
    coarse = [track.stepper for track in walk.tracks if track.mirrored or track.grid.steps < steps]
    for levy_area in dict.fromkeys(area for stepper in coarse for area in stepper.levy_areas):
        yield levy_area.summing()
    for role, area in _with_areas(walk, coarse):
        yield summing_increments(role, area)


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
        return _NOISE if name in shared else number, name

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


def assemble(
    walk: Walk, assembly: Assembly, is_given: bool = False, since: float = 0.0
) -> list[tuple[Key, int]]:
    """Add the noise and the tracks, and return their outputs. Jumps come after the time `since`."""
    finest = Clock(Timeline(1.0).grid(walk.steps))

    def owner(name: str) -> Key:
        return _NOISE, name

    # Draws join a step's loop only if they are due together, so they are cut where the step is.
    track = walk.tracks[0]
    runs = [piece.steps for piece in pieces_of(track.grid, track.model.schedule.breaks)]
    may_cut = track.grid.steps == walk.steps and 1 < len(runs) <= _MOST_JOINED_PIECES
    for call in _noise(walk, is_given):
        if may_cut and call.draws and call.when is When.STEPS and call.times == 1:
            for run in runs:
                assembly.add_run(call, owner, finest, run, run.start - 1, run.start - 1)
        else:
            assembly.add(call, owner, finest)
    numbers = range(len(walk.tracks))
    return [row for number in numbers for row in _add_track(assembly, walk, number, since)]


@functools.lru_cache(maxsize=16)
def _machine(walk: Walk, is_given: bool) -> Machine:
    outputs = assemble(walk, assembly := Assembly(), is_given)
    inputs: dict[Key, int] = {(_NOISE, "points"): walk.steps * len(walk.roles)} if is_given else {}
    ended = [key for key in assembly.ended if key]
    return assembly.machine(inputs, outputs, ended if ended == assembly.ended else ())
