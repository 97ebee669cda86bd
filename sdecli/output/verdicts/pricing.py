"""The verdict on simulated prices and their Greeks."""

from collections.abc import Callable, Iterator

from sdecli.doubts import Code, has_doubt, is_trusted
from sdecli.output.comparison import (
    bar,
    compared,
    greek_keys,
    in_place_of_price,
    is_noise,
    margin,
    method_keys,
    most_accurate,
    with_options,
)
from sdecli.output.run_data import (
    SCHEME,
    RunData,
    figure_keys,
    grouped,
    method_name,
    price_word,
    problem_keys,
    problems,
    varying,
)
from sdecli.output.tables.table import duration
from sdecli.output.verdicts import ranking
from sdecli.output.verdicts.wording import (
    Heading,
    Spare,
    counted,
    give_or_take,
    listed,
    place,
    spanning,
    tying,
)
from sdecli.rows import Row

Namer = Callable[[Row], str]
_SAME_EFFICIENCY = 1.5  # in variance times time
_MOST_RACES = 3
_FAR_OFF = 3
_MOST_GREEKS = 3


def _namer(rows: list[Row]) -> Namer:
    keys = [key for key in method_keys(rows) if varying(rows, with_options([key]))] or ["scheme"]
    return lambda row: " + ".join(method_name(row, key) for key in keys)


def _scheme(row: Row) -> str:
    return method_name(row, "scheme")


def _at(row: Row, name: Namer) -> str:
    return f"{name(row)} at {counted(row['steps'], 'step')}"


def _prices(rows: list[Row], name: Namer) -> str:
    """A sentence on the most accurate price of each problem."""
    bests = list(map(most_accurate, problems(rows)))
    has_tolerance = bests[0]["tolerance"] is not None
    errors = [row["error_estimate"] if has_tolerance else bar(row) for row in bests]
    word = price_word(bests[0])
    kind = "estimated error" if has_tolerance else "95%, noise only"
    if len(bests) == 1:
        price = give_or_take(bests[0]["price"], errors[0], kind=kind)
        is_race = has_tolerance and len(rows) > 1
        return f"{word.title()} {price}" + ("." if is_race else f", by {_at(bests[0], name)}.")
    prices = spanning((row["price"] for row in bests), ".5g")
    return f"{len(bests):,} {word}s: {prices}, each ± {max(errors):.2g} or less ({kind})."


def _bias(rows: list[Row], priced: list[Row]) -> str:
    """A sentence on the largest bias of the `rows`, which are those `priced` with a reference."""
    bests = list(map(most_accurate, problems(rows)))
    worst = max(bests, key=lambda row: abs(row["bias"]))
    size = give_or_take(worst["bias"], margin(worst), "+")
    if len(problems(priced)) == 1:
        finding = "cannot be told from zero" if is_noise(worst) else "is clear of the noise"
        return f"Its bias, {size}, {finding}."
    clear = sum(not is_noise(row) for row in bests)
    return (
        f"Against a reference, {clear:,} of {len(bests):,} show a bias (chance alone gives 1 in "
        f"20); the largest{place(worst, priced)} is {size}."
    )


def _against_references(priced: list[Row], name: Namer) -> list[str]:
    rows = [row for row in priced if row["reference"] is not None]
    settings, number = ranking.settings_of(rows, name), len(problems(rows))
    cheapest, standings = [], list(ranking.standings(settings))
    if len(settings) > 1:
        cheapest = ranking.cheapest(settings, max(abs(row["reference"]) for row in rows))
    opening = [] if cheapest and standings else [_prices(priced, name), _bias(rows, priced)]
    if len(problems(priced)) > 1 and (cheapest or standings):
        absent = sorted(set(map(name, rows)) - {setting.name for setting in settings})
        without = f", leaving out {listed(absent, 2)}" if absent else ""
        scope = f"the worst of {number:,} problems" if number > 1 else "the one problem"
        opening.append(Heading(f"Judged by {scope} with a reference{without}:"))
    return [*opening, *cheapest, *standings]


def _without_references(rows: list[Row], name: Namer) -> Iterator[str]:
    """The price, and how it moves with the steps and the scheme, which is all that shows bias."""
    yield _prices(rows, name)
    moves: list[Row] = []
    others: list[Row] = []
    for group in problems(rows):
        best, known = most_accurate(group), [row for row in group if row["bias"] is not None]
        # Last comes a scheme's finest row, by its sharpest estimator.
        known.sort(key=lambda row: (row["steps"], -bar(row)))
        own = [row for row in known if _scheme(row) == _scheme(best)]
        moves += [row for row in own if row["steps"] < best["steps"]][-1:]
        others += {_scheme(row): row for row in known if _scheme(row) != _scheme(best)}.values()
    if moves:
        move = max(moves, key=lambda row: abs(row["bias"]) - margin(row))
        size = give_or_take(-move["bias"], margin(move), "+")
        where = f"{counted(move['steps'], 'step')}{place(move, rows)}"
        yield f"There is no reference. Going beyond {where} moved the {price_word(move)} by {size}."
    elif any(has_doubt(most_accurate(group), Code.LONG_STEP) for group in problems(rows)):
        yield "At half the step a figure moves far beyond its error bar: take more `steps`."
    else:
        yield "With no reference, any bias is unmeasured; several `steps` would show it."
    apart = [row for row in others if not is_noise(row)]
    names = dict.fromkeys(map(_scheme, apart))
    if apart:
        sizes = spanning(abs(row["bias"]) for row in apart)
        yield f"At the most steps, {listed(names)} stayed {sizes} from the most accurate row."
    if tied := [_scheme(row) for row in others if _scheme(row) not in names]:
        yield f"{listed(tied)} agreed with the most accurate row, within the noise."


def _estimators(rows: list[Row]) -> Iterator[str]:
    """Which estimator has the least variance times time, on the finest grid where several ran."""
    noisy = [row for row in rows if row["std_error"] and row["seconds"]]
    groups = grouped(noisy, [*problem_keys(rows), *SCHEME, "steps"]).values()
    met = [group for group in groups if varying(group, with_options(["estimator"]))]
    if not met or len(problems(rows)) > 1:
        return
    group = max(met, key=lambda g: (g[0]["steps"], g[0]["weak_theory"] or 0))
    costs: dict[str, float] = {}
    for row in sorted(group, key=lambda row: row["paths"]):
        costs[method_name(row, "estimator")] = row["std_error"] ** 2 * row["seconds"]
    least, worst = min(costs.values()), max(costs, key=costs.__getitem__)
    best = [estimator for estimator, cost in costs.items() if cost <= _SAME_EFFICIENCY * least]
    if len(best) > 1:
        yield f"In equal time, {listed(best)} tie for the least standard error."
    else:
        gain = float(f"{(costs[worst] / least) ** 0.5:.2g}")
        lead = f"{gain:g} times below {worst}'s"
        yield f"In equal time, {best[0]} has the least standard error, {lead}."


def _is_far_off(row: Row) -> bool:
    """Whether a price misses its reference by more than a root mean square error allows."""
    allowed = _FAR_OFF * row["tolerance"] + row["(slack)"]
    return row["reference"] is not None and abs(row["bias"]) > allowed


def _races(rows: list[Row], name: Namer) -> Iterator[str]:
    """The fastest method to each tolerance, among those that met it on every problem."""
    number = len(problems(rows))
    if off := [name(row) for row in rows if _is_far_off(row)]:
        yield f"{listed(off, 2)} missed the reference by over {_FAR_OFF} times the tolerance."
    honest = [row | {"(name)": name(row)} for row in rows if not _is_far_off(row)]
    for tolerance in sorted({row["tolerance"] for row in rows})[:_MOST_RACES][::-1]:
        met = [row for row in honest if row["tolerance"] == tolerance]
        times = {
            method: sum(row["seconds"] for row in group)
            for (method,), group in grouped(met, ["(name)"]).items()
            if len(group) >= number
        }
        if len(times) < 2:
            continue
        first, *rest = sorted(times, key=times.__getitem__)
        ties = [method for method in rest if ranking.is_as_fast(times[method], times[first])]
        text = f"Fastest to {tolerance:g}: {first}, {duration(times[first])}{tying(ties)}."
        yield text if tolerance == min(row["tolerance"] for row in rows) else Spare(text)


def _early_exercise(rows: list[Row]) -> Iterator[str]:
    early = [row for row in rows if row["exercise"] in ("american", "bermudan")]
    if not early:
        return
    bests = list(map(most_accurate, problems(early)))
    if "dual_price" not in figure_keys(bests[0]) or any(r["dual_price"] is None for r in bests):
        yield "With early exercise, a simulated price is biased low."
    elif len(bests) == 1:
        dual = give_or_take(bests[0]["dual_price"], bar(bests[0], "dual_se"))
        yield f"A fitted exercise rule is biased low; an upper bound is {dual}."
    else:
        gap = max(row["dual_price"] + bar(row, "dual_se") - row["price"] for row in bests)
        yield f"Early exercise biases a price low; each upper bound is at most {gap:.2g} higher."


def _unsound(rows: list[Row]) -> list[str]:
    """When no error bar stands, a lone problem's price is still told, with the reason."""
    priced = [row for row in rows if row["status"] == "ok" and row["price"] is not None]
    if len(problems(priced)) != 1:
        return []
    best = most_accurate(priced)
    return [f"The sample gives {best['price']:.4g}, but {best['note']}."]


def _sound_greek(rows: list[Row], greek: str) -> list[Row]:
    """The rows whose error bar for this Greek stands, with it in place of the price."""
    return in_place_of_price((row for row in rows if is_trusted(row, greek)), greek)


def _greek_standing(greek: str, finest: list[ranking.Setting]) -> str:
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


def _greeks_of_the_best(rows: list[Row]) -> Iterator[str]:
    bests = [*map(most_accurate, problems(rows))]
    greeks = {greek: _sound_greek(bests, greek) for greek in greek_keys(rows[0])}
    if len(bests) == 1 and any(greeks.values()):
        values = (f"{g} {give_or_take(r['price'], bar(r))}" for g in greeks for r in greeks[g])
        yield f"Greeks: {listed(values)}."
    known = [(g, row) for g in greeks for row in greeks[g] if row["bias"] is not None]
    if known:
        off = [greek for greek, row in known if not is_noise(row)]
        which = f"; {listed(off)} did not" if off else ""
        share = f"{len(known) - len(off)} of {len(known)}"
        yield f"{share} Greeks agreed with their references, within the noise{which}."


def _greeks(rows: list[Row], name: Namer) -> list[str]:
    """Which schemes get each Greek right; or with one scheme, the Greeks themselves."""
    sentences: list[str] = []
    for greek in greek_keys(rows[0]) if rows[0]["tolerance"] is None else ():
        known = [row for row in _sound_greek(rows, greek) if row["bias"] is not None]
        finest = ranking.finest_of(ranking.settings_of(known, name)) if known else []
        if len(finest) > 1:
            text = _greek_standing(greek, finest)
            sentences.append(text if len(sentences) < _MOST_GREEKS else Spare(text))
    return sentences or [*_greeks_of_the_best(rows)]


def pricing_verdict(run: RunData) -> list[str]:
    everything = compared(run)
    rows = [row for row in everything if is_trusted(row) and row["price"] is not None]
    if not rows:
        return _unsound(everything)
    name = _namer(everything)
    if rows[0]["tolerance"] is not None:
        main = [_prices(rows, name), *_races(rows, name)]
    elif any(row["reference"] is not None for row in rows):
        main = [*_against_references(rows, name), *_estimators(rows)]
    else:
        main = [*_without_references(rows, name), *_estimators(rows)]
    greeks = _greeks(rows, name)
    # Greeks that were asked for outrank all but the first sentences on the price.
    return [*_early_exercise(rows), *main[:2], *greeks, *main[2:]]
