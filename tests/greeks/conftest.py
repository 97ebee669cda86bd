import pytest

import sdecli


@pytest.fixture
def agrees():
    """Runs a config. Each Greek must be within 4 errors of its truth, with its error under a cap.

    `caps` holds the caps by Greek, and a truth that is not given is the row's reference.
    """

    def check(config, caps, **truths):
        frame = sdecli.run(config | {"greeks": list(caps)}, threads=1)
        assert (frame.status == "ok").all(), frame.note.tolist()
        for greek, cap in caps.items():
            errors, truth = frame[f"{greek}_se"], truths.get(greek, frame[f"{greek}_reference"])
            shown = frame[["scheme", "estimator", greek, f"{greek}_se"]].assign(truth=truth)
            assert (errors <= cap).all(), shown
            assert ((frame[greek] - truth).abs() <= 4 * errors + 1e-9).all(), shown
        return frame

    return check
