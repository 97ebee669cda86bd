"""Whether a fit is poor, and the likely cause, from where its errors lie."""

import numpy as np

from sdecli.calibration.quotes import Quotes
from sdecli.compiled.jit import Floats

_POOR = 0.1  # an RMSE, as a share of the mean volatility. Heston's on the DAX is 0.04.
_MOST = 0.7  # of the squared error: what a cause must account for
_FEW = 0.05  # of the quotes


def why_poor(quotes: Quotes, vols: Floats, only_type: str | None, has_held: bool) -> str | None:
    """The likely cause of a poor fit with these volatilities, or None if it is not poor.

    `only_type` is call or put if the quotes were all prices of that type. `has_held` says
    whether the user held any parameter.
    """
    priced = np.isfinite(vols)
    quotes, errors = quotes[priced], (vols - quotes.vol)[priced]
    squares = quotes.weight * errors**2
    if not squares.sum() > quotes.weight.sum() * (_POOR * quotes.vol.mean()) ** 2:
        return None
    shares = squares / squares.sum()
    few = np.argsort(-shares)[: max(int(_FEW * len(shares)), 1)]
    is_in_money = (quotes.strike < quotes.forward) == (only_type == "call")
    _, smile = np.unique(quotes.maturity, return_inverse=True)
    levels = np.bincount(smile, quotes.weight * errors) / np.bincount(smile, quotes.weight)

    if shares[few].sum() > _MOST and len(shares) * _FEW >= 1:
        cause = (
            f"{shares[few].sum():.0%} of the squared error is in {len(few)} of the quotes, which "
            "may be stale or mistyped; check the worst, and give any such quote a weight of 0"
        )
    elif only_type and shares[is_in_money].sum() > _MOST:
        cause = (
            f"the error is mostly in {only_type}s that are in the money, which stale prices or a "
            "wrong forward bend; check --spot, --r and --q"
        )
    elif quotes.weight @ levels[smile] ** 2 > _MOST * squares.sum() and len(levels) > 1:
        cause = (
            "the model cannot follow the level from one maturity to the next; check the "
            "maturities, or fit fewer of them"
        )
    else:
        cause = (
            "the model cannot take the shape of these smiles; check how the strikes were read, "
            "or try another --model"
        )
    return f"{cause}; a value held by --fix may also be at fault" if has_held else cause
