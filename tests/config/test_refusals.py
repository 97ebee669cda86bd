import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdecli
from sdecli import ConfigError
from sdecli.config.bundled import bundled_configs
from sdecli.config.experiment import TOP_KEYS
from sdecli.config.reader import load
from sdecli.experiments.registry import kind_named

BASE = "parameters: set3\nschemes: qe\nsteps: 4\npaths: 100\n"
OU = "model: ou\nparameters: {x0: 1, kappa: 1, mu: 1, sigma: 1}\nmaturity: 1\nschemes: qe\n"
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


def changed(old, new):
    return BASE.replace(old, new)


def parameter(text):
    return changed("set3", f"{{base: set3, {text}}}")


def formula(text):
    model = f"model: {{state: {{x: 1}}, drift: {{x: 0}}, diffusion: {{x: '{text}'}}}}\nmaturity: 1"
    return changed("parameters: set3", model).replace("qe", "euler")


def equations(*lines):
    block = "".join(f"    {line}\n" for line in lines)
    model = f"model:\n  equations: |\n{block}  state: {{x: 1}}\nmaturity: 1"
    return changed("parameters: set3", model).replace("qe", "euler")


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        (parameter("kapa: 1"), ["line 1", "'kapa'", "Did you mean kappa", "theta"]),
        (changed("schemes", "sheme"), ["line 2", "Did you mean schemes"]),
        (BASE + "steps: 8", ["line 5", "steps", "twice"]),
        (parameter("xi: 1, sigma: 1"), ["xi and sigma", "twice"]),
        (
            BASE + "payoff: {upper: 130, monitoring: 10001}",
            ["line 5", "monitoring", "10001", "1 to 10000"],
        ),
        (BASE + "dt: 0.25", ["dt", "steps", "keep one"]),
        (BASE + "tolerance: 0.1", ["paths", "tolerance", "keep one"]),
        (changed("100", "[1,000, 10,000]"), ["line 4", "ambiguous"]),
        (changed("100", "100,000"), ["line 4", "paths", "'100,000'", "ambiguous"]),
        (parameter("v0: [0,1, 0,2]"), ["ambiguous"]),
        (parameter("rho: -0,9"), ["ambiguous"]),
        (parameter("k: 1"), ["kappa or strike"]),
        (OU, ["'mu' is ambiguous", "'qe' is not a scheme of ou"]),
        (parameter("rho: 3"), ["parameters.rho", "'3'", "from -1 to 1"]),
        (parameter("v0: -0.1"), ["parameters.v0", "'-0.1'", "from 0"]),
        (parameter("theta: .nan"), ["parameters.theta", "'.nan'"]),
        (parameter("theta: true"), ["parameters.theta", "'true'"]),
        (changed("4", "2.5"), ["line 3", "'2.5'", "whole number"]),
        (changed("100", "0"), ["paths", "'0'"]),
        (changed("steps: 4", "dt: 0.3"), ["does not divide", "1/4"]),
        (BASE + "payoff: {upper: 120, dates: [0.5, 2]}", ["line 5", "past the maturity"]),
        (BASE + "payoff: bond", ["short-rate"]),
        (BASE + "payoff: {lower: 120, upper: 110}", ["below upper"]),
        ("", ["empty"]),
        ("- a\n- b", ["a list"]),
        (b"\x89PNG\r\n\x1a\n\0\0", ["binary"]),
        (BASE + "payoff:\n\ttype: call", ["line 6", "tab"]),
        (f"{BASE}---\n{BASE}", ["second YAML document"]),
        (BASE + "name: !!python/name:os.getcwd ''", ["tags"]),
        (BASE + "#" * 1_000_000, ["1 MB"]),
        ("a: " + "[" * 100_000, ["32 deep"]),
        (BOMB, ["aliases"]),
        (parameter(", ".join(f"{k}: {[*range(1, 99)]}" for k in ("s0", "v0", "xi"))), ["100,000"]),
        (
            f"parameters: set3\nschemes: qe\nsteps: {[*range(1, 400)]}\npaths: {[*range(2, 400)]}",
            ["158,802"],
        ),
        (formula("x+" * 600 + "x"), ["1000 characters"]),
        (formula("x.real"), ["no place in a formula"]),
        (formula("print(x)"), ["'print' is not a function"]),
        (formula("y"), ["'y' is not defined"]),
        (formula("2x"), ["2*x"]),
        (equations("dx = x + dW"), ["line 3", "no dt"]),
        (equations("dx = dt*dW"), ["line 3", "dt*dW"]),
        (equations("dx = dW", "dx = dt"), ["line 4", "x"]),
        (equations("y = 1"), ["x", "no equation"]),
        (
            equations(
                "dx = dW1 + dW2 + dW3", *(f"dW{a}*dW{b} = -0.9*dt" for a, b in ("12", "13", "23"))
            ),
            ["correlations"],
        ),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_the_message_names_the_cause(tmp_path, content, parts):
    path = tmp_path / "study.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(ConfigError) as refusal:
        load(path)
    for part in ["study.yaml", *parts]:
        assert part in str(refusal.value)


def test_all_of_a_files_faults_come_at_once():
    with pytest.raises(ConfigError, match="4 problems"):
        load({"parameters": {"base": "set3", "rho": 3}, "schemes": "qz", "steps": 0, "paths": True})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"config": "."}, "folder"),
        ({"config": "heston_set5"}, "Did you mean heston_set"),
        ({"config": 3}, "must be a path"),
        ({"config": "heston_set3", "threads": 0}, "threads"),
        ({"config": "heston_set3", "out": 3}, "out"),
    ],
)
def test_bad_arguments_from_python(arguments, cause):
    with pytest.raises(ConfigError, match=cause):
        sdecli.run(**arguments)


def assert_plans_or_is_refused(config, overrides=()):
    try:
        spec = load(config, overrides)
    except ConfigError as error:
        assert str(error).strip()
    else:
        assert all(job.inputs() for job in kind_named(spec.experiment).plan(spec)[:50])


FRAGMENTS = st.text(max_size=6) | st.sampled_from(
    [*"[]{},:&*#|>!'\"-%", "\n", "\n  ", "1e400", "0", "-1", "~", "<<: ", "set3", "qe", "name: "]
)


@settings(max_examples=400)
@given(st.sampled_from([*bundled_configs().values()]), st.data())
def test_a_damaged_config_is_valid_or_refused(tmp_path_factory, source, data):
    text = source.read_text(encoding="utf-8")
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        text = text[:start] + data.draw(FRAGMENTS) + text[start + data.draw(st.integers(0, 9)) :]
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_text(text, encoding="utf-8")
    assert_plans_or_is_refused(path)


@given(st.binary() | st.text().map(str.encode))
def test_arbitrary_bytes_are_valid_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "arbitrary.yaml"
    path.write_bytes(content)
    assert_plans_or_is_refused(path)


KEYS = st.sampled_from([*TOP_KEYS, "base", "type", "strike", "state", "rho", "where", "start"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | FRAGMENTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=400)
@given(st.sampled_from([*bundled_configs()]), KEYS, VALUES)
def test_any_python_value_is_valid_or_refused(name, key, value):
    assert_plans_or_is_refused(load(name).resolved | {key: value})


@settings(max_examples=200)
@given(st.lists(KEYS, min_size=1, max_size=3), st.lists(FRAGMENTS, max_size=4))
def test_any_override_is_valid_or_refused(keys, fragments):
    assert_plans_or_is_refused("heston_set3", [(f"{'.'.join(keys)}={''.join(fragments)}", "--set")])
