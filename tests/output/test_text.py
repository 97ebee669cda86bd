"""Text is never a spreadsheet's formula, Markdown's markup or a terminal's command."""

import csv
import io
import json
import re
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import sdecli
from sdecli.output.files import _value, table_text
from sdecli.output.frame import as_frame, frame_of
from sdecli.output.tables.render import markdown
from sdecli.output.tables.table import Table

SMALL = {"parameters": "set3", "schemes": "qe", "steps": [2, 4], "paths": 1000}
COMMANDS = "\x1b]0;title\x07\x9b2J\u202e"


def drives_a_terminal(text):
    return bool(set(text) & set("\x1b\x07\x9b\u202e"))


@settings(max_examples=300)
@given(st.text("a;=+-@\"' \t\n,", min_size=1))
@example("a;=2+2;")
def test_no_split_of_a_csv_file_finds_a_formula_and_the_text_reads_back(text):
    written = table_text({"model": ["gbm"], "name": [text], "price": [1.5]})
    for mark in ",;\t":
        lines = csv.reader(io.StringIO(written), delimiter=mark)
        assert not [cell for line in lines for cell in line if re.match(r"[-+@]| *=", cell)]
    assert _value(list(csv.reader(io.StringIO(written)))[1][1]) == text
    assert frame_of({"model": ["gbm"], "name": [text]}).name.equals(as_frame(written).name)


PIECES = [*"#-+=_*`~|<>[]()!\\ \nx", "1.", "2)", "&lt;", "&#35;", "    ", "__", "---"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=6).map("".join).filter(str.strip))
@example("# big &amp; __bold__")
def test_a_markdown_reader_sees_the_text_as_it_was(text):
    page = markdown(Table([text], [text], [[text]], 1, [text]))
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(page)
    assert {token.tag for token in tokens} == {"", "p", "table", "thead", "tbody", "tr", "th", "td"}
    spans = [token.children for token in tokens if token.children]
    assert {part.tag for span in spans[1:] for part in span} == {""}
    read = ["".join(part.content for part in span) for span in spans]
    assert read == [text.replace("\n", " ").strip()] * 4


@pytest.mark.parametrize("style", ["text", "markdown", "latex", "html"])
def test_a_folder_from_someone_else_cannot_drive_the_terminal(cli, style):
    sdecli.run(SMALL | {"steps": 2}, out="run")
    record, results = Path("run/run.json"), Path("run/results.csv")
    record.write_text(json.dumps(json.loads(record.read_bytes()) | {"verdict": COMMANDS}))
    results.write_bytes(results.read_bytes().replace(b",qe,", f",qe{COMMANDS},".encode()))
    shown = cli("show", "run", "--format", style)
    assert shown.status == 0
    assert shown.out.count("x1b") >= 2
    assert not drives_a_terminal(shown.out)


@pytest.mark.parametrize(
    "change",
    [
        {COMMANDS: 1},
        {"parameters": COMMANDS},
        {"payoff": {"pays": f"s + {COMMANDS}"}},
        {"payoff": {"pays": "s", "name": COMMANDS}},
        {"name": COMMANDS},
    ],
)
def test_nor_can_a_config_or_its_name(cli, change):
    Path(name := "a\u202e.json").write_text(json.dumps(SMALL | change))
    for ran in (cli("check", name), cli("run", name, "--no-plots", "--out", "b\u202e")):
        assert "\\u202e" in ran.out + ran.err
        assert not drives_a_terminal(ran.out + ran.err)


@pytest.mark.parametrize("odd", [None, [1], "x", {"a": 1}, 1e999])
def test_an_odd_record_is_shown_or_refused(cli, monkeypatch, odd):
    monkeypatch.setattr("sdecli.output.plots.draw.draw_plots", lambda run: [])  # for speed
    sdecli.run(SMALL, out="run")
    record, statuses = json.loads(Path("run/run.json").read_bytes()), set()
    for key in (*record, "fit"):
        Path("run/run.json").write_text(json.dumps(record | {key: odd}))
        statuses.add(cli("show", "run", "--format", "html").status)
    assert statuses == {0, 2}
