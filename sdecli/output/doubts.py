"""What a row's note says against its figures. Stored rows hold only the words, so those are read.

tests/output/test_doubts.py ties these phrases to the code that writes them.
"""

from sdecli.output.run_data import Row

# Each disowns every error bar of its row.
OF_THE_ROW = (
    "standard error means nothing",
    "standard errors mean nothing",
    "the price and its error are likely too low",
    "a few paths carry the variance",
    "the error bar says nothing",
    "too few for the error bar",
    "the error may be as large as",
    "some paths blow up",
)
# Each disowns that of one figure: a Greek, or a process's variance.
OF_A_FIGURE = (
    "a few paths carry {}, ",
    "the bump may bias {} by",
    "the {} is likely too low",
    "the {} and its error are likely too low",
)
# The noise is as stated, but the step leaves a far larger bias.
OF_THE_STEP = "far beyond its error bar"


def is_trusted(row: Row, figure: str | None = None) -> bool:
    """Whether the row's error bars stand; and if a figure is named, that one's too."""
    phrases = [*OF_THE_ROW, *(text.format(figure) for text in OF_A_FIGURE if figure)]
    return row["status"] == "ok" and not any(phrase in str(row["note"]) for phrase in phrases)


def is_too_coarse(row: Row) -> bool:
    return OF_THE_STEP in str(row["note"])
