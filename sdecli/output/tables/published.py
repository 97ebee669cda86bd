"""Published figures beside ours."""

from sdecli.output.run_data import RunData, grouped, short
from sdecli.output.tables.table import Table, duration
from sdecli.rows import Row


def _figure(line: Row, key: str) -> str:
    if line["figure"] == "seconds":
        return duration(line[key])
    return "" if line[key] is None else f"{line[key]:.{6 if key == 'published' else 4}g}"


def published_tables(run: RunData) -> list[Table]:
    tables = []
    for (source, note, keys), lines in grouped(
        run.lines("published"), ["source", "note", "keys"]
    ).items():
        cells = [
            [
                short(line["where"]),
                line["figure"],
                _figure(line, "published"),
                _figure(line, "ours") if line["figure"] != "price" else short(line["ours"]),
                line["verdict"] or "",
            ]
            for line in lines
        ]
        headers = [short(keys), "figure", "published", "ours", ""]
        tables.append(Table([f"Beside {source}"], headers, cells, 2, [short(note)] if note else []))
    return tables
