"""Results as a pandas DataFrame."""

import io

import pandas

# From 3.1 on pandas reads floats exactly by default, and warns of the option.
_READS_EXACTLY = tuple(map(int, pandas.__version__.split(".")[:2])) >= (3, 1)


def as_frame(csv_text: str) -> pandas.DataFrame:
    """Read from the file's own text, so that the two cannot differ."""
    options = {} if _READS_EXACTLY else {"float_precision": "round_trip"}
    return pandas.read_csv(io.StringIO(csv_text), low_memory=False, **options)
