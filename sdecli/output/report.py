"""report.html: one page that needs no other file, drawn from the stored results alone."""

import base64
import json
from collections.abc import Sequence
from pathlib import Path

import jinja2
import yaml

from sdecli.decoding import printable
from sdecli.output.plots.draw import Picture
from sdecli.output.run_data import RunData
from sdecli.output.tables.table import duration
from sdecli.output.verdicts.wording import sentences_of
from sdecli.output.views import tables_of, verdict_of

_MOST_LISTED_ROWS = 500


def _facts(run: RunData) -> dict[str, str]:
    record = run.record
    facts = {
        "Quotes": record.get("fit", {}).get("reading"),
        "Rows": ", ".join(f"{n:,} {status}" for status, n in record.get("rows", {}).items()),
        "Started": record.get("started"),
        "Took": duration(record.get("seconds")),
        "Resumed": "from a checkpoint" if record.get("resumed") else None,
        "CPU": record.get("cpu"),
        "Threads": record.get("threads"),
        "Versions": ", ".join(map(" ".join, record.get("versions", {}).items())),
        "Code digest": record.get("code"),
    }
    return {name: str(fact) for name, fact in facts.items() if fact}


def report_page(run: RunData, pictures: Sequence[Picture]) -> str:
    config = json.loads(json.dumps(run.record["config"]))  # as run.json holds it
    tables = tables_of(run)
    longer = tables_of(run, everything=True) if len(run.rows) <= _MOST_LISTED_ROWS else []
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    page = environment.get_template("report.html.jinja").render(
        name=run.record.get("name") or run.experiment,
        description=config.get("description"),
        verdict=sentences_of(verdict_of(run)),
        tables=tables,
        longer=[table for table in longer if not any(table.cells == t.cells for t in tables)],
        pictures=[(p.heading, base64.b64encode(p.png).decode()) for p in pictures],
        config=yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None),
        facts=_facts(run),
    )
    return printable(page)
