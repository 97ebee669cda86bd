"""Every kind of experiment, and the assembly of its results."""

import math
from collections.abc import Sequence

from sdecli.execution.jobs import Job, Outcome
from sdecli.experiments import (
    analytic,
    convergence,
    mixed_differences,
    paths,
    pde,
    pde_error,
    pricing,
    stability,
)
from sdecli.experiments.kind import Results, join_notes
from sdecli.experiments.published import add_published
from sdecli.experiments.spec import Spec
from sdecli.models.registry import parameters_of

EXPERIMENTS = {
    module.KIND.name: module.KIND
    for module in (
        pricing,
        analytic,
        convergence,
        paths,
        stability,
        mixed_differences,
        pde,
        pde_error,
    )
}


def assemble(spec: Spec, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> Results:
    """Rows with every column in order, and no figure that is not finite marked `ok`."""
    kind = EXPERIMENTS[spec.experiment]
    results = kind.finish(spec, jobs, outcomes)
    for row in results.rows:
        broken = [k for k, v in row.items() if isinstance(v, float) and not math.isfinite(v)]
        row |= dict.fromkeys(broken)
        if broken and row["status"] == "ok":
            note = join_notes([f"{broken[0]} is not finite", row.get("note")])
            row |= {"status": "failed", "note": note}
    add_published(results, spec.published)
    published = [f"published_{figure.column}" for figure in spec.published]
    columns, parameters = kind.all_columns, parameters_of(spec.cases[0].model)
    order = dict.fromkeys([*columns[:2], *parameters, *columns[2:-3], *published, *columns[-3:]])
    results.rows = [{key: row.get(key) for key in order} for row in results.rows]
    return results
