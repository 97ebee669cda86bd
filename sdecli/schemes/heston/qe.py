"""The quadratic-exponential scheme, and `qe-m` with its martingale correction.

Symbols and equation numbers are Andersen's (2006). The variance's step matches two moments with a
squared normal, or near zero with a mass at zero and an exponential tail. It costs about two Euler
steps and has far less bias: the usual choice.
"""

from functools import partial

from sdecli.analytic.square_root import decay_time
from sdecli.compiled.elementary import larger, log_positive
from sdecli.compiled.gaussian import exponential_from_normal, normal_cdf
from sdecli.compiled.intrinsics import select, sqrt
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.compiled.tracing import FLOAT, Lanes, converted, single
from sdecli.errors import TooCoarse
from sdecli.models.heston import Heston
from sdecli.models.options import Number
from sdecli.noise.single import log1p, minus_two_log
from sdecli.schemes.base import THE_MODEL, Scheme, Stepper
from sdecli.schemes.heston.spot import add_spot_noise, check_quadrature, heston_stepper
from sdecli.schemes.heston.variance import keeps_correlation, safe_to_divide, step_moments

_TINY = 1e-30  # keeps what is held in single precision from underflowing


def _exponential(z: Lanes, is_usual: bool) -> Lanes:
    """-ln(1 - U). Taking U = Phi(Z) keeps V' rising in one normal, on either branch.

    With psi_c of 1.5 or more, p is at least 0.2, so only Z above -0.85 matters.
    """
    if is_usual:
        return exponential_from_normal(single(z))
    return single(-log_positive(normal_cdf(-z) + 1e-300))


def _log_M_less_Am(row: Rows, Am: Lanes, a: Lanes, per_beta: Lanes, is_quadratic: Lanes) -> Lanes:
    """ln E exp(A (V' - m)), which stays small where A = rho/xi + ... does not.

    M = E exp(A V') is exp(A b² a/(1 - 2 A a))/sqrt(1 - 2 A a) on the quadratic branch,
    and p + beta (1 - p)/(beta - A) = 1 + A m/(1 - A/beta) on the other.
    """
    pull = Am * select(is_quadratic, a + a, per_beta)
    row.fail_where(pull >= 1.0)
    quotient = select(is_quadratic, pull * (Am - 0.5), Am) / (1.0 - pull)
    logarithm = log1p(select(is_quadratic, -pull, quotient))
    return select(is_quadratic, quotient - 0.5 * logarithm, logarithm - Am)


@stage
def _step(row: Rows, c: Constants, has_tail: bool, is_usual: bool, corrected: bool) -> None:
    """V'/m - 1 is noise that depends on psi and a normal alone, so it is made in single precision.

    Its rounding shrinks with xi, by which the spot's step divides. a and 1/beta are in units of m.
    """
    m = c.decay * row.v + c.m_base  # (17)
    rough_m, z = single(m) + _TINY, single(row.z_v)
    inverse = 1.0 / rough_m
    # psi = s²/m², (19), where (18) is s² = 2 spread (m - m_base/2).
    half_psi = single(c.spread) * inverse * (1.0 - single(0.5 * c.m_base) * inverse)
    per_beta = 0.5 + half_psi  # (29) and (30), with 1 - p = beta m

    # (27) and (28) give a b² = sqrt(1 - psi/2), and a = 1 - a b² = psi/(2 (1 + a b²)).
    ab2 = sqrt(abs(1.0 - half_psi))
    a = half_psi / (1.0 + ab2)
    ab = sqrt(a * ab2)
    shock, is_quadratic = z * (a * z + (ab + ab)) - a, True  # (23)
    if has_tail:
        is_quadratic = half_psi <= single(0.5 * c.psi_c)
        E = _exponential(row.z_v, is_usual)
        exponential = (E + 0.5 * minus_two_log(per_beta)) * per_beta - 1.0  # (25)
        shock = select(is_quadratic, shock, exponential)
    shock = larger(shock, -1.0)

    if corrected:  # K0* = -ln M - (K1 + K3/2) V
        rest = _log_M_less_Am(row, single(c.A) * rough_m, a, per_beta, is_quadratic)
        drift = c.mu * c.h - converted(rest, FLOAT) - c.A * m - 0.5 * c.K3 * row.v
    else:
        drift = c.mu * c.h + c.K0 + c.K1 * row.v
    v_next = m + m * converted(shock, FLOAT)
    row.level += drift + c.K2 * v_next  # (33)
    add_spot_noise(row, c, 0.5 * c.h * (row.v + v_next))  # sqrt(K3 V + K4 V') Z
    row.v = v_next


def _build(corrected: bool, model: Heston, h: float, psi_c: float = 1.5) -> Stepper:
    model, is_pathwise = safe_to_divide(model), keeps_correlation(model)
    kappa, theta, xi, rho = model.kappa, model.theta, model.xi, model.rho
    K0 = -rho * kappa * theta * h / xi  # after (33), with gamma1 = gamma2 = 1/2
    K1 = h / 2 * (kappa * rho / xi - 0.5) - rho / xi
    K2 = h / 2 * (kappa * rho / xi - 0.5) + rho / xi
    K3 = K4 = h / 2 * (1 - rho**2)
    has_tail = model.variance.feller_ratio * psi_c < 1  # psi is largest at V = 0
    spread = max(xi**2 * decay_time(kappa, h) / 2, _TINY)
    step = _step(has_tail, psi_c >= 1.5, corrected).using(**step_moments(model, h)._asdict())
    step = step.using(spread=spread, psi_c=psi_c, A=K2 + K4 / 2, K0=K0, K1=K1, K2=K2, K3=K3)
    missing = "the martingale correction does not exist at this step; take more steps"
    return heston_stepper(
        model,
        h,
        step.failing(TooCoarse, missing),
        nanoseconds=2.2 + has_tail + 0.6 * corrected,
        driver=THE_MODEL if is_pathwise else None,
        keeps_mean=corrected,
        note="" if corrected else check_quadrature(model, h, 0.5),
    )


SCHEMES = [
    Scheme(
        name,
        partial(_build, corrected),
        summary,
        strong_order=0.5,
        weak_order=2,
        exact_means=corrected,
        options={"psi_c": Number(1, 2)},
        variance_order=1,
    )
    for name, corrected, summary in (
        ("qe", False, "Quadratic-exponential variance"),
        ("qe-m", True, "QE with the martingale correction"),
    )
]
