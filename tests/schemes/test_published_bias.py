import math

import numpy as np
import pytest

import sdecli
from tests.support import assert_within_noise, heston_of, published

BIASES = published("bias")
# Here a call's tail is so heavy that any sample, the published one too, misses part of its mean.
HEAVY_TAILED = (BIASES.scheme == "higham-mao") | (
    BIASES.scheme.eq("reflection") & BIASES.steps.lt(40)
)
TABLES = BIASES[~HEAVY_TAILED].groupby(["source", "scheme"])


def beside_ours(rows, kind, **more):
    payoff = {"type": kind, "strike": rows.strike.unique()}
    sweeps = {"schemes": rows.scheme.unique(), "steps": rows.steps.unique(), "payoff": payoff}
    ours = sdecli.run(heston_of(rows.iloc[0]) | sweeps | {"paths": 3e5} | more)
    both = rows.merge(ours, on=["scheme", "strike", "steps"], suffixes=("_published", ""))
    assert len(both) == len(rows)
    return both


@pytest.mark.parametrize(("source", "scheme"), TABLES.groups)
def test_published_biases_are_reproduced(source, scheme):
    for row in beside_ours(TABLES.get_group((source, scheme)), "call").itertuples():
        theirs = 0.03 if math.isnan(row.se) else row.se  # Lord et al. print none.
        assert abs(row.bias - row.bias_published) < 4 * math.hypot(row.std_error, theirs), row
        assert row.std_error < 0.35


def test_heavy_tailed_biases_lie_between_a_smaller_sample_and_the_whole_mean():
    """These schemes keep the forward, so a put gives the call's whole bias without the tail."""
    rows = BIASES[HEAVY_TAILED]
    whole = beside_ours(rows, "put")
    assert (whole.std_error < 0.08).all()
    assert (whole.bias_published < whole.bias + 4 * whole.std_error).all()
    samples = [beside_ours(rows, "call", paths=1e4, seed=seed).bias for seed in range(9)]
    assert (np.median(samples, axis=0) / whole.bias_published).between(0.4, 1.05).all()


def test_higham_mao_matches_a_plain_numpy_loop():
    random, h = np.random.default_rng(1), 0.25
    log_spot, variance = np.zeros(200_000), np.full(200_000, 0.04)
    for own, other in random.standard_normal((40, 2, 200_000)):
        deviation = np.sqrt(abs(variance) * h)
        log_spot += deviation * (-0.9 * own + 0.19**0.5 * other) - deviation**2 / 2
        variance += 0.5 * (0.04 - variance) * h + deviation * own
    puts = 100 * np.maximum(1 - np.exp(log_spot), 0)
    config = {"parameters": "andersen-1", "schemes": "higham-mao", "payoff": "put"}
    frame = sdecli.run(config | {"steps": 40, "paths": 2e5})
    assert_within_noise(frame, 0.09, puts.mean(), slack=2 * puts.std() / len(puts) ** 0.5)
