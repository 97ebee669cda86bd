"""Keys and names as people write them: any case, any separator, and the common synonyms."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Collection, Mapping

from sdecli.config.tree import Tree, shown

# Each name, and what else may stand for it where it is valid and the synonym is not.
_SYNONYMS: Mapping[str, str] = {
    "maturity": "t expiry timetomaturity",
    "parameters": "params parameterset",
    "tolerance": "tol",
    "steps": "nsteps numsteps timesteps",
    "paths": "npaths numpaths simulations",
    "replications": "reps",
    "boundaries": "boundary",
    "base": "set",
    "s0": "spot",
    "spot": "s0",
    "fix": "fixed",
    "x0": "spot s0 v0 r0",
    "xi": "sigma sigmav epsilon volofvol volvol ξ σ ε",
    "sigma": "vol volatility xi σ",
    "kappa": "κ",
    "theta": "θ vbar",
    "rho": "ρ correlation",
    "mu": "μ",
    "jump_rate": "lambda λ jumpintensity",
    "r": "rate",
    "q": "dividend dividendyield",
    "gbm": "blackscholes geometricbrownianmotion",
    "ou": "ornsteinuhlenbeck vasicek",
    "cir": "coxingersollross",
    "euler": "eulermaruyama em",
    "kahl-jackel": "kj kahljaeckel",
    "broadie-kaya": "eabk bk",
    "drift-interpolation": "eadi",
    "absorption": "truncatedeuler",
    "mlmc": "multilevel",
}
_AMBIGUOUS = {
    "k": "it could mean kappa or strike; write the one that you mean",
    "mu": "it could mean the long-run mean (theta) or a drift rate; write the name from the list",
}


@functools.lru_cache(maxsize=1024)
def fold(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name[:200].casefold())
    return re.sub(r"[\s_\-‐–—−\u0300-\u036f]", "", letters)


def match(written: str, valid: Collection[str]) -> str | None:
    if written in valid:
        return str(written)
    folded = fold(written)
    for name in valid:
        if fold(name) == folded:
            return name
    for name in valid:
        is_plural = len(name) > 3 and fold(name).removesuffix("s") == folded.removesuffix("s")
        if is_plural or folded in _SYNONYMS.get(name, "").split():
            return name
    return None


def values_under(tree: Tree, *names: str) -> list[Tree]:
    """The values of those of a mapping's keys that match these names; none if it is no mapping."""
    return [x for key, x in tree.items() if match(key, names)] if isinstance(tree, dict) else []


def unknown(written: str, valid: Collection[str], what: str) -> str:
    """Says that a name is not valid, with the nearest that is."""
    folded = {fold(name): name for name in valid}
    listing = f"Valid here: {', '.join(dict.fromkeys(valid)) or 'nothing'}"
    if reason := _AMBIGUOUS.get(fold(written)):
        return f"{shown(written)} is ambiguous: {reason}. {listing}"
    near = difflib.get_close_matches(fold(written), folded, 1)
    hint = f" Did you mean {folded[near[0]]}?" if near else ""
    return f"{shown(written)} is not {what}.{hint} {listing}"
