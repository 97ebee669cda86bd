"""Results as a pandas DataFrame."""

import functools
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas

from sdecli.output.files import defused, table_text
from sdecli.rows import Columns

# From 3.1 on pandas reads floats exactly by default, and warns of the option.
_READS_EXACTLY = tuple(map(int, pandas.__version__.split(".")[:2])) >= (3, 1)
_TEXT = pandas.Series(["text"]).dtype
_READ_AS_VALUES = {"na", "n/a", "nan", "null", "none", "inf", "infinity", "true", "false"}
_NONE = type(None)


def as_frame(csv_text: str) -> pandas.DataFrame:
    options = {} if _READS_EXACTLY else {"float_precision": "round_trip"}
    return pandas.read_csv(io.StringIO(csv_text), low_memory=False, **options)


def _stays_text(text: str) -> bool:
    is_plain = text[0].isalpha() and text.isprintable() and defused(text) == text
    return is_plain and text.lower().strip() not in _READ_AS_VALUES


def _text_array(values: Sequence[str | None]) -> Any:
    words = set(filter(None, values))
    if not words:
        return np.full(len(values), np.nan)
    if not all(map(_stays_text, words)):
        return None
    return pandas.array([value or np.nan for value in values], dtype=_TEXT)


@functools.lru_cache(maxsize=256)
def _single_text(word: str | None) -> Any:
    return _text_array([word])


def _array(values: Sequence[Any]) -> Any:
    """What pandas would read from this column of the file; None where that is not obvious."""
    first, size = values[0], len(values)
    if isinstance(first, str | None) and values.count(first) == size:
        single = _single_text(first)
        return None if single is None else single.repeat(size)
    # A fraction equals only itself, where 1.0 would also equal 1, and 0.0 would equal -0.0.
    if type(first) is float and first % 1 and first is values[-1] and values.count(first) == size:
        return np.full(size, first)
    types = set(map(type, values))
    if types <= {str, _NONE}:
        return _text_array(values)
    if types <= {float, np.float64, _NONE}:
        return np.array(values, float) if _NONE in types else np.fromiter(values, float, size)
    if types == {bool}:
        return np.array(values)
    if types <= {int, float, np.float64, _NONE}:
        numbers = np.array(values, float)
        if not (np.abs(numbers) >= 2**53).any():
            return numbers.astype(np.int64) if types == {int} else numbers
    return None


def frame_of(columns: Columns) -> pandas.DataFrame:
    """What pandas reads from these columns as a file. Only doubtful columns go through the text."""
    arrays = {key: _array(values) for key, values in columns.items()}
    if doubtful := [key for key, array in arrays.items() if array is None]:
        # The model's column keeps a line of blank cells from being passed over.
        read = as_frame(table_text({key: columns[key] for key in ("model", *doubtful)}))
        arrays |= {key: read[key] for key in doubtful}
    return pandas.DataFrame(arrays, copy=False)
