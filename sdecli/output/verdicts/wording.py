"""Fits sentences into a verdict, and the phrases that every verdict shares."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence

from sdecli.doubts import is_trusted
from sdecli.output.comparison import greek_keys
from sdecli.output.run_data import RunData, describe, problem_keys
from sdecli.output.tables.table import WIDTH, to_precision
from sdecli.rows import Row

MOST_LINES = 5
_SPARED_LINES = 2  # One long sentence is cut so as to leave this many for the others.
_BINDING_SPACE = re.compile(r" (?=±)|(?<=±) |(?<=\d) (?=(m?s|steps?|paths|more)\b)")
_INDENT = "  "  # of a line that goes on with a sentence


class Spare(str):
    """A sentence that is the first to go when lines run short."""


class Heading(str):
    """It introduces the sentences after it, and goes if they all do."""


def listed(names: Iterable[str], most: int = 3) -> str:
    """Such as "a, b and c", or "a, b and 4 more"."""
    unique = list(dict.fromkeys(names))
    if len(unique) > most:
        unique[most - 1 :] = [f"{len(unique) - most + 1} more"]
    # Names that hold commas need a stronger mark between them.
    comma = "; " if any("," in name for name in unique) else ", "
    return " and ".join(filter(None, [comma.join(unique[:-1]), unique[-1]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def give_or_take(value: float, error: float, sign: str = "", kind: str = "95%") -> str:
    """Such as "1.20 ± 0.05 (95%)", where `kind` says what the error is."""
    return f"{to_precision(value, error, sign)} ± {to_precision(error, error)} ({kind})"


def spanning(values: Iterable[float], style: str = ".2g") -> str:
    """Such as "0.1 to 3", or one number if the ends look alike."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{value:{style}}" for value in (ordered[0], ordered[-1])))


def tying(names: Sequence[str]) -> str:
    """The end of a sentence on the fastest method, if others are about as fast."""
    return f"; {listed(names, 2)} {'are' if names[1:] else 'is'} about as fast" if names else ""


def place(row: Row, rows: Sequence[Row]) -> str:
    """Which of the rows' problems this one is, in brackets."""
    where = describe(row, problem_keys(rows))
    return f" ({where})" if where else ""


def _published(run: RunData) -> list[str]:
    tally = Counter(line["verdict"] for line in run.lines("published") if line["verdict"])
    if not tally:
        return []
    return [f"Published figures: {tally['agrees']} of {tally.total()} agree with ours."]


def _cautions(run: RunData) -> list[str]:
    if {*run.columns["status"]} == {"ok"} and {*run.columns.get("doubts", ())} <= {None, ""}:
        return []
    tally = Counter(row["status"] for row in run.rows if row["status"] != "ok")
    parts = [f"{number:,} {status}" for status, number in tally.items()]
    done = [row for row in run.rows if row["status"] == "ok"]
    if doubted := sum(not is_trusted(row) for row in done):
        parts.append(f"{doubted:,} with no sound error bar")
    figures, sound = greek_keys(run.rows[0]), list(filter(is_trusted, done))
    if shaky := [(n, f) for n, row in enumerate(sound) for f in figures if not is_trusted(row, f)]:
        names = listed((figure for _, figure in shaky), 2)
        parts.append(f"{len(dict(shaky)):,} with a doubtful {names}")
    if not parts:
        return []
    return [f"Of {counted(len(run.rows), 'row')}, {listed(parts, 4)}; the notes say why."]


def _wrapped(sentence: str, most_lines: int) -> list[str]:
    """A figure stays on one line with its error bar or its unit."""
    bound = _BINDING_SPACE.sub("\N{NO-BREAK SPACE}", " ".join(sentence.split()))
    lines = textwrap.wrap(
        bound,
        WIDTH,
        subsequent_indent=_INDENT,
        break_on_hyphens=False,
        max_lines=most_lines,
        placeholder=" ...",
    )
    return [line.replace("\N{NO-BREAK SPACE}", " ") for line in lines]


def composed(sentences: Sequence[str], run: RunData, most_lines: int = MOST_LINES) -> str:
    """Whole sentences go until the rest fit: spare ones, then the last. Cautions always stay."""
    kept = list(sentences) or ["No row gave a result that can be relied on."]

    def lines_of(texts: Iterable[str]) -> list[str]:
        return [line for text in texts for line in _wrapped(text, most_lines - _SPARED_LINES)]

    closing = lines_of([*_published(run), *_cautions(run)])
    while len(kept) > 1 and len(closing) + len(lines_of(kept)) > most_lines:
        kept.pop(next((i for i, text in enumerate(kept) if isinstance(text, Spare)), -1))
    if len(kept) > 1 and isinstance(kept[-1], Heading):
        kept.pop()
    return "\n".join(lines_of(kept)[: most_lines - len(closing)] + closing)


def sentences_of(verdict: str) -> list[str]:
    return verdict.replace(f"\n{_INDENT}", " ").splitlines()
