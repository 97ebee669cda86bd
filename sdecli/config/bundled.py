"""Finds a config by its path or its bundled name."""

import difflib
import re
from pathlib import Path

from sdecli.errors import ConfigError

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_configs() -> dict[str, Path]:
    """A wheel has them inside the package, and a checkout beside it."""
    inside = _PACKAGE / "configs"
    folder = inside if inside.is_dir() else _PACKAGE.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_config(name: str) -> Path:
    path, bundled = Path(name), bundled_configs()
    stem = re.sub(r"\.ya?ml$", "", name.lower()).replace("-", "_")
    try:
        is_folder, exists = path.is_dir(), path.exists()
    except (OSError, ValueError) as error:
        raise ConfigError(f"cannot open {name[:60]!r}: {error}") from None
    if exists and not is_folder:
        return path
    if stem in bundled:
        return bundled[stem]
    if is_folder:
        raise ConfigError(f"{name}: this is a folder, not a config; name a YAML file in it")
    near = difflib.get_close_matches(Path(stem).name, bundled, 1)
    hint = f" Did you mean {near[0]}?" if near else ""
    raise ConfigError(
        f"{name}: no such file or bundled config.{hint} `sdecli list configs` shows those bundled"
    )
