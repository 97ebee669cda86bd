import csv
import io

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from sdecli.output.files import table_text
from sdecli.output.frame import as_frame, frame_of

WORDS = ["", "ok", "NA", "None", "nan", "inf", "True", "1+2", "0.25", "0.25 1", "=1", " ", "σ²"]
CELLS = [
    st.none(),
    st.booleans(),
    st.integers(-3, 3),
    st.integers(0, 2**64),
    st.floats(),
    st.floats(allow_nan=False).map(np.float64),
    st.sampled_from(WORDS),
    st.text('ae1 ,"\n\r', max_size=4),
]
COLUMNS = st.lists(st.sampled_from(CELLS), min_size=1, max_size=2).flatmap(
    lambda kinds: st.lists(st.one_of(kinds), min_size=3, max_size=3)
)


@settings(max_examples=200)
@given(st.lists(COLUMNS, min_size=1, max_size=4), st.integers(1, 3))
def test_the_frame_is_what_pandas_reads_from_the_file(columns, size):
    table = {"model": ["gbm"] * size} | {f"x{k}": each[:size] for k, each in enumerate(columns)}
    pd.testing.assert_frame_equal(frame_of(table), as_frame(table_text(table)), check_exact=True)


def test_the_text_is_csv_that_keeps_every_digit():
    values = [0.1 + 0.2, np.float64(1e-300), 1, 1.0, True, None, 'a,"b"\r\nc', "-x", -0.0]
    text = table_text({"model": ["gbm"] * len(values), "a,b": values})
    cells = [line[1] for line in csv.reader(io.StringIO(text, newline=""))]
    numbers = ["0.30000000000000004", "1e-300", "1", "1.0"]
    assert cells == ["a,b", *numbers, "True", "", 'a,"b"\r\nc', "'-x", "-0.0"]
