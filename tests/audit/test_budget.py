import pandas as pd

from sdecli.config.reader import load
from sdecli.execution.blocks import Context


def test_a_simulated_truth_has_its_whole_budget_however_long_the_audit_has_run():
    config = {"model": {"state": {"x": 0}, "equations": "dx = dW"}, "maturity": 1, "budget": 600}
    config["payoff"] = {"memory": {"top": "x"}, "update": "top' = max(top, x)", "pays": "top"}
    config["payoff"]["monitoring"] = 4
    job = load(config | {"engine": pd.DataFrame({"price": [0.555], "std_error": 3e-4})}).job
    late = Context()
    late._started -= 1000
    assert job.run(late).tables == job.run(Context()).tables
