"""The list of Heston schemes, and which of them a tolerance takes."""

from sdecli.analytic.rates import values_of
from sdecli.models.base import Model
from sdecli.models.heston import Heston
from sdecli.models.options import Choice
from sdecli.schemes.base import Family, Needs
from sdecli.schemes.heston import (
    abr,
    alfonsi,
    broadie_kaya,
    drift_interpolation,
    euler,
    kahl_jackel,
    ou_sum,
    poisson_exact,
    qe,
)
from sdecli.schemes.heston.variance import NEGLIGIBLE_XI

_MOST_EXACT_DATES = 32  # With more, QE's steps are short enough, and cost a tenth as much.


def _pick(model: Heston, needs: Needs) -> Choice:
    if needs.smooth:
        return Choice("abr")
    # QE needs fine grids where the variance reaches zero, or reverts many times over.
    maturity = needs.maturity
    qe_is_slow = (
        model.variance.nears_zero(maturity, 0.75) or max(values_of(model.kappa)) * maturity > 12
    )
    is_sparse = needs.dates <= _MOST_EXACT_DATES * max(maturity, 1)
    return Choice("poisson-exact" if qe_is_slow and is_sparse and needs.allow_rejection else "qe-m")


def _rivals(model: Heston, needs: Needs) -> list[Choice]:
    exact = [Choice("poisson-exact")] * needs.allow_rejection
    return [] if needs.smooth else [Choice("qe-m"), *exact]


def _references(model: Model) -> list[Choice]:
    """Schemes that converge at any Feller ratio. QE is far better, but divides by `xi`."""
    has_noise = all(m.variance and m.variance.xi >= NEGLIGIBLE_XI for m in model.schedule.stretches)
    return [Choice("qe-m"), Choice("full-truncation")][not has_noise :]


FAMILY = Family(
    (
        *euler.SCHEMES,
        kahl_jackel.SCHEME,
        abr.SCHEME,
        *qe.SCHEMES,
        alfonsi.SCHEME,
        ou_sum.SCHEME,
        drift_interpolation.ALMOST_EXACT,
        drift_interpolation.INTERPOLATED,
        broadie_kaya.SCHEME,
        poisson_exact.SCHEME,
    ),
    _pick,
    rivals=_rivals,
    references=_references,
    noises=("z_v", "z_s"),
    second_opinions=("poisson-exact", "drift-interpolation"),
)
