"""The verdict on simulated Greeks."""

from collections.abc import Callable, Iterator

from sdecli.doubts import is_trusted
from sdecli.output.comparison import bar, greek_keys, in_place_of_price, is_noise, most_accurate
from sdecli.output.run_data import Row, problems
from sdecli.output.verdicts import ranking
from sdecli.output.verdicts.wording import Spare, give_or_take, listed

_MOST_GREEKS = 3


def _sound(rows: list[Row], greek: str) -> list[Row]:
    """The rows whose error bar for this Greek stands, with it in place of the price."""
    return in_place_of_price((row for row in rows if is_trusted(row, greek)), greek)


def _standing(greek: str, finest: list[ranking.Setting]) -> str:
    right = [setting.scheme for setting in finest if setting.least <= 0]
    opening = f"{greek} {ranking.at_steps(finest)}:"
    if len(right) == len(finest):
        return f"{opening} no scheme's bias is clear of the noise."
    if 2 * len(right) > len(finest):
        wrong = [setting.scheme for setting in reversed(finest) if setting.least > 0]
        return f"{opening} the bias is within the noise for all but {listed(wrong)}."
    if right:
        return f"{opening} the bias is within the noise only for {listed(right)}."
    return f"{opening} every scheme is biased; {finest[0].scheme} least, by {finest[0].size:.2g}."


def _of_the_best(rows: list[Row]) -> Iterator[str]:
    bests = [*map(most_accurate, problems(rows))]
    greeks = {greek: _sound(bests, greek) for greek in greek_keys(rows[0])}
    if len(bests) == 1 and any(greeks.values()):
        values = (f"{g} {give_or_take(r['price'], bar(r))}" for g in greeks for r in greeks[g])
        yield f"Greeks: {listed(values)}."
    known = [(g, row) for g in greeks for row in greeks[g] if row["bias"] is not None]
    if known:
        off = [greek for greek, row in known if not is_noise(row)]
        which = f"; {listed(off)} did not" if off else ""
        share = f"{len(known) - len(off)} of {len(known)}"
        yield f"{share} Greeks agreed with their references, within the noise{which}."


def greek_sentences(rows: list[Row], name: Callable[[Row], str]) -> list[str]:
    """Which schemes get each Greek right; or with one scheme, the Greeks themselves."""
    sentences: list[str] = []
    for greek in greek_keys(rows[0]) if rows[0]["tolerance"] is None else ():
        known = [row for row in _sound(rows, greek) if row["bias"] is not None]
        finest = ranking.finest_of(ranking.settings_of(known, name)) if known else []
        if len(finest) > 1:
            text = _standing(greek, finest)
            sentences.append(text if len(sentences) < _MOST_GREEKS else Spare(text))
    return sentences or [*_of_the_best(rows)]
