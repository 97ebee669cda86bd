"""Tables and sentences as LaTeX that needs no package."""

import re
import unicodedata

from sdecli.output.tables.render import one_line
from sdecli.output.tables.table import Table

_MOST_LINES = 32  # of a float, which cannot break over pages
_SIZES = {55: r"\small", 68: r"\footnotesize"}  # by the most characters in a line
_POWER_WIDTH = 3  # the characters by which a power of ten is wider once it is set
_MATH = {sign: sign for sign in "<>|"} | {"−": "-", "²": "^2", "³": "^3", "µ": r"\mu"}
_MATH |= {"~": r"\sim", "±": r"\pm", "×": r"\times", "·": r"\cdot", "√": r"\surd", "∞": r"\infty"}
_MATH |= {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx"}
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"${math}$" for sign, math in _MATH.items()},
    **{sign: f"{{{sign}}}" for sign in "[*"},  # A line's end would take them as its own.
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "`": "",
    "–": "--",
    "—": "---",
    "’": "'",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?!OMICRON)([A-Z]+)")
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"  # The others look Latin, and have no command.
_NUMBER = re.compile(r"(?<![\w.)^*/+-])([-+]?\d+(?:\.\d+)?)(?:e([-+]?\d+))?(?!\w|\.\d)")
_CLAUSE = re.compile(r"(?=[;:] )")
_HINT = re.compile(r"`|(?<!\S)--[a-z]|\.csv\b")


def _character(sign: str) -> str:
    if sign in _SIGNS or sign.isascii():
        return _SIGNS.get(sign, sign)
    greek = _GREEK.fullmatch(unicodedata.name(sign, ""))
    if greek and (greek[1] == "SMALL" or sign in _GREEK_CAPITALS):
        name = greek[2].lower().replace("lamda", "lambda")
        return f"$\\{name if greek[1] == 'SMALL' else name.title()}$"
    parts = unicodedata.normalize("NFD", sign)
    letter, accent = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}"
    return f"(U+{ord(sign):04X})"


def _number(digits: str, exponent: str | None) -> str:
    if exponent is None:
        return f"${digits}$" if digits[0] in "+-" else digits
    power = f"10^{{{int(exponent)}}}"
    return f"${power}$" if digits == "1" else f"${digits} \\times {power}$"


def latex_text(text: str) -> str:
    pieces = _NUMBER.split(one_line(text).strip())
    words = ["".join(map(_character, piece)) for piece in pieces[::3]]
    numbers = [*map(_number, pieces[1::3], pieces[2::3]), ""]
    return "".join(word + number for word, number in zip(words, numbers, strict=True))


def _without_hints(text: str) -> str:
    """The text without its advice on what to type or open. A footnote's first clause stays."""
    kept = []
    for place, sentence in enumerate(re.split(r"(?<=\.) ", text)):
        first, *rest = _CLAUSE.split(sentence)
        if _HINT.search(first) and (place or not first.startswith("[")):
            continue
        cut = next((i for i, clause in enumerate(rest) if _HINT.search(clause)), len(rest))
        stop = "." if cut < len(rest) and sentence.endswith(".") else ""
        kept.append(first + "".join(rest[:cut]) + stop)
    return " ".join(kept)


def latex_paragraph(text: str) -> str:
    return latex_text(_without_hints(text))


def _line(cells: list[str]) -> str:
    return " & ".join(map(latex_text, cells)) + r" \\"


def _float(table: Table, first: int) -> list[str]:
    """The lines from `first` on that fit a page. The notes stand under the last."""
    cells = table.cells[first : first + _MOST_LINES]
    notes = filter(None, map(latex_paragraph, table.notes))
    is_last = first + _MOST_LINES >= len(table.cells)
    caption = latex_text("; ".join(table.title)) + (" (continued)." if first else ".")
    powers = max((sum(map(bool, _NUMBER.split(" ".join(line))[2::3])) for line in cells), default=0)
    width = table.width + _POWER_WIDTH * powers
    size = next((size for most, size in _SIZES.items() if width <= most), r"\scriptsize")
    alignment = "l" * table.labels + "r" * (len(table.headers) - table.labels)
    return [
        r"\begin{table}[htbp]",
        r"\centering",
        f"\\caption{{{caption}}}",
        r"\smallskip" + size + r"\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.2}",
        f"\\begin{{tabular}}{{{alignment}}}",
        *(r"\hline", _line(table.headers), r"\hline", *map(_line, cells), r"\hline"),
        r"\end{tabular}",
        *(f"\\par\\smallskip\\raggedright {note}" for note in notes if is_last),
        r"\end{table}",
        *([] if is_last else [r"\clearpage"]),  # LaTeX can hold only so many floats back.
    ]


def latex(table: Table) -> str:
    firsts = range(0, max(len(table.cells), 1), _MOST_LINES)
    return "".join(f"{line}\n" for first in firsts for line in _float(table, first))
