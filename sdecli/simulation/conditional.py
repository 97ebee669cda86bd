"""A conditioned walk, for payoffs that put most of the spot's own noise back on their dates."""

from dataclasses import dataclass

from sdecli.products.observation import DATE_NOISE, Scene
from sdecli.simulation.walk import Track, Walk


@dataclass(frozen=True)
class _WithDateNoise(Walk):
    @property
    def roles(self) -> tuple[str, ...]:
        return (*super().roles, DATE_NOISE)


def walk_of(
    tracks: tuple[Track, ...], label: tuple[object, ...], sobol: bool, conditional: bool
) -> Walk:
    """The walk that draws all the noise which its observers read."""
    track = tracks[0]
    scene = Scene(track.model, track.grid, track.stepper, conditional)
    observations = track.observer.observations(scene) if conditional else []
    has_dates = any(DATE_NOISE in observation.starts for observation in observations)
    return (_WithDateNoise if has_dates else Walk)(tracks, label, sobol, conditional)
