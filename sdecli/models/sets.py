"""Named Heston parameter sets from the literature."""

from typing import NamedTuple

from sdecli.models.heston import Heston


class NamedSet(NamedTuple):
    model: Heston
    maturity: float
    strike: float
    summary: str


def _at_the_money(maturity: float, summary: str, *parameters: float) -> NamedSet:
    return NamedSet(Heston(100.0, *map(float, parameters)), float(maturity), 100.0, summary)


# The figures are v0, kappa, theta, xi, rho and r. Li and Huang solve for every spot and
# variance at once, so their sets start here from v0 = theta.
SETS = {
    "set1": _at_the_money(1, "small xi, one OU process", 0.04, 1, 0.0025, 0.1, -0.9),
    "set2": _at_the_money(1, "small xi, two OU processes", 0.04, 1, 0.005, 0.1, -0.9),
    "set3": _at_the_money(1, "large xi, one OU process", 0.09, 2.7778, 0.09, 1, -0.3),
    "set4": _at_the_money(1, "andersen-1 over one year", 0.04, 0.5, 0.04, 1, -0.9),
    "thesis": _at_the_money(1, "Teixeira (2017)", 0.09, 2, 0.09, 0.2, -0.3, 0.05),
    "splitting-a": _at_the_money(2, "Li and Huang (2020), Table 1", 0.08, 5, 0.08, 0.1, -0.6),
    "splitting-b": _at_the_money(2, "Li and Huang (2020), Table 3", 0.5, 0.003, 0.5, 0.02, 0.2),
    "splitting-c": _at_the_money(2, "Li and Huang (2020), Table 5", 0.2, 3, 0.2, 0.06, -0.3),
    "andersen-1": _at_the_money(10, "Andersen (2006), case I", 0.04, 0.5, 0.04, 1, -0.9),
    "broadie-kaya-1": _at_the_money(
        1, "Broadie and Kaya (2006)", 0.010201, 6.21, 0.019, 0.61, -0.7, 0.0319
    ),
    "broadie-kaya-2": _at_the_money(5, "Broadie and Kaya (2006)", 0.09, 2, 0.09, 1, -0.3, 0.05),
}
