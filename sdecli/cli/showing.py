"""`show`."""

from pathlib import Path

from rich.console import Console

from sdecli.errors import ConfigError
from sdecli.output.files import RESULTS, read_run
from sdecli.output.tables.render import latex, markdown, print_tables
from sdecli.output.tables.report import tables_of


def show_folder(folder: Path, style: str, everything: bool) -> None:
    run = read_run(folder.parent if folder.name == RESULTS else folder, ["published"])
    try:
        tables = tables_of(run, everything)
    except (LookupError, TypeError, ValueError) as error:
        raise ConfigError(
            f"{folder}: the files are not as sdecli wrote them ({type(error).__name__}: {error}); "
            "run the config again"
        ) from None
    if style == "text":
        print_tables(tables, Console())
    else:
        print("\n".join(map(markdown if style == "markdown" else latex, tables)), end="")
