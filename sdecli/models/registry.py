"""The built-in models by name, with the rule for each parameter."""

from dataclasses import MISSING, dataclass, fields

from sdecli.models.builtin import Brownian, Builtin, Cir, Gbm, Heston, Ou
from sdecli.models.custom import Custom, Model
from sdecli.models.options import NON_NEGATIVE, POSITIVE, REAL, Number

_RATE = Number(-10, 10)
_SIZE = Number(0, 1e6)


@dataclass(frozen=True)
class ModelKind:
    build: type[Builtin]
    rules: dict[str, Number]

    @property
    def required(self) -> list[str]:
        return [field.name for field in fields(self.build) if field.default is MISSING]


MODELS = {
    kind.build.name: kind
    for kind in (
        ModelKind(Brownian, {"x0": REAL, "mu": REAL, "sigma": NON_NEGATIVE}),
        ModelKind(Gbm, {"s0": POSITIVE, "sigma": _SIZE, "mu": REAL, "r": _RATE, "q": _RATE}),
        ModelKind(Ou, {"x0": REAL, "kappa": _SIZE, "theta": REAL, "sigma": NON_NEGATIVE}),
        ModelKind(Cir, {"x0": NON_NEGATIVE, "kappa": _SIZE, "theta": NON_NEGATIVE, "sigma": _SIZE}),
        ModelKind(
            Heston,
            {
                "s0": POSITIVE,
                **dict.fromkeys(("v0", "kappa", "theta", "xi"), _SIZE),
                "rho": Number(-1, 1),
                "r": _RATE,
                "q": _RATE,
            },
        ),
    )
}


def parameters_of(model: Model) -> dict[str, float | None]:
    return dict(model.parameters) if isinstance(model, Custom) else dict(vars(model))


def variance_process(model: Model) -> Cir | None:
    """The square-root process in a model, if it has one."""
    if isinstance(model, Heston):
        return model.variance
    return model if isinstance(model, Cir) else None
