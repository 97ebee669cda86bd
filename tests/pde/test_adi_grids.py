"""The nodes of the grid in spot."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sdecli.pde.adi.grids import LEAST_WIDTH, SpotGrid, Stretch

CLUSTERS = st.tuples(st.floats(-8, 8), st.floats(0, 6).map(lambda n: LEAST_WIDTH * 10**n))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(CLUSTERS, min_size=1, max_size=4), st.integers(8, 60))
@example(
    [
        (0.0, 2.3713737056616555),
        (6.0, 1e-5),
        (-2.0, 0.021287516617963725),
        (-3.25, 0.001333521432163324),
    ],
    9,
)
def test_each_node_lies_at_its_own_position_however_tight_the_clusters(clusters, intervals):
    stretch = Stretch(*map(np.array, zip(*clusters, strict=True)))
    first, last = stretch.at(-30), stretch.at(30)
    grid, nodes = SpotGrid(stretch, first, (last - first) / intervals, intervals), range(intervals)
    spots = grid.spots(np.array(nodes, float))
    assert [*map(grid.position, spots)] == pytest.approx([*nodes], abs=1e-7)
