"""Runs calls on a tile by themselves, with no model."""

import numpy as np

from sdecli.compiled.stage import stage
from sdecli.products.timeline import Timeline
from sdecli.simulation.assembly import Assembly
from sdecli.simulation.clock import Clock


def run_calls(calls, outputs, paths, first=0, steps=1, **inputs):
    """The output rows, by row and path. An output is a name, or a stack's name and depth."""
    assembly, clock = Assembly(), Clock(Timeline(1.0).grid(steps))
    for call in calls:
        assembly.add(call, lambda name: (0, name), clock)
    stacks = {name: np.atleast_2d(np.asarray(x, float)) for name, x in inputs.items()}
    wanted = [((0, x), 1) if isinstance(x, str) else ((0, x[0]), x[1]) for x in outputs]
    machine = assembly.machine({(0, name): len(x) for name, x in stacks.items()}, wanted)
    given = [np.broadcast_to(x, (len(x), paths)) for x in stacks.values()]
    return machine.run(first, paths, np.vstack(given) if given else None)


@stage
def _apply(row, c, function):
    row.y = function(row.x)


@stage
def record(row, c):
    """Keeps the row `z` of each step in the stack `kept`."""
    row["kept", c.count] = row.z


def over(function, points):
    return run_calls([_apply(function)], ["y"], len(points), x=points)[0]
