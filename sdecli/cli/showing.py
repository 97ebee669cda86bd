"""`show`, and the answer that `run` ends with."""

import sys
from pathlib import Path

from rich.console import Console
from rich.text import Text

from sdecli.decoding import printable
from sdecli.errors import ConfigError
from sdecli.output.files import RESULTS, read_run
from sdecli.output.run_data import RunData
from sdecli.output.tables.latex import latex, latex_paragraph
from sdecli.output.tables.render import markdown, markdown_paragraph, print_tables
from sdecli.output.verdicts.wording import sentences_of
from sdecli.output.views import PLOTTED_TABLES, PRINTED_TABLES, tables_of, verdict_of

# How each format writes a table, and a paragraph.
MARKUPS = {"markdown": (markdown, markdown_paragraph), "latex": (latex, latex_paragraph)}


def print_answer(run: RunData, everything: bool = False) -> None:
    tables, verdict, console = tables_of(run, everything), verdict_of(run), Console()
    print_tables(tables, console)
    console.print(Text(printable(verdict), "bold"), soft_wrap=True)


def _print_report(run: RunData) -> None:
    from sdecli.output.plots.draw import draw_plots
    from sdecli.output.report import report_page

    # As bytes, since the page declares UTF-8 whatever the terminal's encoding.
    page = report_page(run, draw_plots(run)).encode()
    # With no buffer, the write that fills a disk is short, and only the next one fails.
    while page:
        page = page[sys.stdout.buffer.write(page) :]


def show_folder(folder: Path, style: str, everything: bool) -> None:
    longer = PLOTTED_TABLES if style == "html" else ()
    run = read_run(folder.parent if folder.name == RESULTS else folder, [*PRINTED_TABLES, *longer])
    try:
        if style == "text":
            print_answer(run, everything)
        elif style == "html":
            _print_report(run)
        else:
            table, text = MARKUPS[style]
            verdict = text(" ".join(sentences_of(verdict_of(run))))
            print("\n".join([*map(table, tables_of(run, everything)), verdict]))
    except (OSError, ConfigError):
        raise
    except Exception as error:  # An edited file can hold anything in any place.
        raise ConfigError(
            f"{folder}: the files are not as sdecli wrote them ({type(error).__name__}: {error}); "
            "run the config again"
        ) from None
