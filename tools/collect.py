"""`python tools/collect.py TARGET FOLDER...` gathers finished runs, and writes their verdicts."""

import shutil
import sys
from collections import Counter
from pathlib import Path

from sdecli.output.files import RECORD, RESULTS, read_run
from sdecli.output.run_data import RunData
from sdecli.output.tables.published import published_tables
from sdecli.output.tables.render import markdown, markdown_text
from sdecli.output.verdicts.wording import sentences_of
from sdecli.output.views import PRINTED_TABLES, verdict_of

_MOST_PLOTS = 2
_HEADING = """\
# Published figures beside ours

`make reproduce` generates this page, and `make reference` stores it. These runs used {threads}
threads, on the CPU {cpu}. Each folder can be printed with `sdecli show`.

Of {total} published figures, {agrees} agree with ours within the allowance that the config
states, and {differs} differ. The note under a table says why. Times get no verdict.
"""


def _main_plots(run: RunData) -> list[str]:
    """The first of each kind: paths_1.png stands for paths_2.png too."""
    plots: dict[str, str] = {}
    for name in run.record["files"]:
        if name.endswith(".png") and name != "error_time.png":
            plots.setdefault(name.removesuffix(".png").rstrip("_0123456789"), name)
    return list(plots.values())[:_MOST_PLOTS]


def _section(name: str, run: RunData) -> str:
    links = [f"[{file}]({name}/{file})" for file in (RESULTS, *_main_plots(run))]
    opening = f"## {name}\n\n{run.record['config']['description']}: {', '.join(links)}.\n"
    verdict = markdown_text(" ".join(sentences_of(verdict_of(run))))
    return "\n".join([opening, f"{verdict}\n", *map(markdown, published_tables(run))])


def collect(target: Path, folders: list[Path]) -> None:
    runs = {folder.name: read_run(folder, PRINTED_TABLES) for folder in folders}
    for folder, run in zip(folders, runs.values(), strict=True):
        (target / folder.name).mkdir(parents=True, exist_ok=True)
        for name in (RESULTS, RECORD, *(f"{table}.csv" for table in run.tables), *_main_plots(run)):
            shutil.copyfile(folder / name, target / folder.name / name)
    lines = [line for run in runs.values() for line in run.lines("published")]
    verdicts = Counter(line["verdict"] for line in lines if line["verdict"])
    counts = {"total": verdicts.total(), **{key: verdicts[key] for key in ("agrees", "differs")}}
    heading = _HEADING.format(**runs[folders[0].name].record, **counts)
    page = "\n".join([heading, *(_section(name, run) for name, run in runs.items())])
    (target / "README.md").write_text(page, encoding="utf-8")
    print(f"Wrote {target / 'README.md'}: {counts['agrees']} of {counts['total']} figures agree")


if __name__ == "__main__":
    collect(Path(sys.argv[1]), [Path(argument) for argument in sys.argv[2:]])
