"""`init`."""

from pathlib import Path

from sdecli.config.bundled import find_config
from sdecli.errors import ConfigError

_STARTER = """\
# Check this file with `sdecli check`, and run it with `sdecli run`.
# A list where one value could stand is a sweep; the run is the product of all sweeps.
experiment: pricing
model: heston               # `sdecli list models`
parameters:                 # or a named set, such as set3: `sdecli list sets`
  s0: 100
  v0: 0.04
  kappa: 1.5
  theta: 0.04
  xi: 0.5
  rho: -0.7
  r: 0.02
  q: 0
maturity: 1                 # years
payoff:
  type: call                # put, digital-call, digital-put
  strike: 100
  # average: arithmetic     # an Asian option
  # upper: 130              # a knock-out barrier
  # monitoring: 4           # dates, or continuous
schemes: [full-truncation, qe-m]   # `sdecli list schemes`
estimators: [plain]                # `sdecli list estimators`
steps: [4, 8, 16, 32]       # over the whole maturity
paths: 1e6
# tolerance: 1e-3           # in place of steps and paths: sdecli finds them
seed: 1
"""


def write_starter(name: str, source: str | None) -> Path:
    path = Path(name if name.lower().endswith((".yaml", ".yml")) else f"{name}.yaml")
    try:
        text = find_config(source).read_bytes() if source else _STARTER.encode()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(text)
    except FileExistsError:
        raise ConfigError(f"{path} already exists; choose another name") from None
    except OSError as error:
        raise ConfigError(f"cannot write {path}: {error.strerror}") from None
    return path
