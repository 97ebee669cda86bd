import csv
import errno
import json
import os
from pathlib import Path

import pandas as pd
import pytest

import sdecli
from sdecli.config.reader import load
from sdecli.output.folder import ResultFolder
from sdecli.runner import execute
from tests.support import ROOT, assert_same_bits, read_results

SMALL = {"parameters": "set3", "schemes": "qe", "steps": 4, "paths": 1000}


def test_the_frame_the_file_and_the_computed_floats_are_the_same(tmp_path):
    config = SMALL | {"payoff": {"strike": [*range(80, 120)]}}
    frame = sdecli.run(config, out=tmp_path)
    pd.testing.assert_frame_equal(frame, read_results(tmp_path), check_exact=True)
    assert frame.price.tolist() == [row["price"] for row in execute(load(config), None).rows]
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["format"] == 1
    assert {"versions", "cpu", "threads", "started", "seconds"} <= set(record)
    assert_same_bits(sdecli.run(record["config"]), frame)


def test_without_a_folder_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sdecli.run(SMALL)
    assert not list(tmp_path.iterdir())


def test_earlier_results_are_moved_aside_and_a_rerun_starts_afresh(tmp_path, caplog):
    (tmp_path / "notes.txt").write_text("mine")
    first = sdecli.run(SMALL, out=tmp_path)
    sdecli.run(SMALL, out=tmp_path)
    (aside,) = (tmp_path / "previous").iterdir()
    pd.testing.assert_frame_equal(read_results(aside), first)
    assert str(aside) in caplog.text
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert read_results(tmp_path).seconds[0] != first.seconds[0]


def test_a_folder_in_use_or_unwritable_is_refused_before_the_work(tmp_path):
    endless = SMALL | {"paths": 1e12}
    with ResultFolder(tmp_path), pytest.raises(sdecli.ConfigError, match="another run"):
        sdecli.run(endless, out=tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(sdecli.ConfigError, match="cannot write"):
        sdecli.run(endless, out=tmp_path / "file" / "results")


def test_a_full_disk_loses_neither_the_old_results_nor_the_new_work(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    old, config = sdecli.run(SMALL, out=tmp_path), SMALL | {"seed": 2}
    with monkeypatch.context() as patch, pytest.raises(sdecli.RunError, match="No space"):
        patch.setattr(os, "fsync", full)
        sdecli.run(config, out=tmp_path)
    assert_same_bits(read_results(tmp_path), old)
    assert_same_bits(sdecli.run(config, out=tmp_path), sdecli.run(config))
    assert json.loads((tmp_path / "run.json").read_text())["resumed"]


@pytest.mark.parametrize("text", ["=1+1", "[bold]x[/nothing]", "$x_$", "../x"])
def test_text_stays_text(cli, text):
    table = {"source": text, "note": text, "figures": [{"where": {"steps": 4}, "price": 1}]}
    config = SMALL | {"name": text, "description": text, "steps": [2, 4], "published": table}
    Path("study.json").write_text(json.dumps(config))
    ran = cli("run", "study.json")
    assert ran.status == 0
    assert f"Beside {text}" in ran.out
    assert "could not be drawn" not in ran.err
    (folder,) = Path("results").iterdir()
    (line,) = csv.DictReader((folder / "published.csv").read_text().splitlines())
    assert not line["source"].startswith("=")
    assert cli("show", folder).out == ran.out


def test_markdown_and_latex(cli):
    sdecli.run(SMALL | {"steps": [2, 4]}, out="run")
    assert (
        "| steps | price | bias | ± s.e. | time |" in cli("show", "run", "--format", "markdown").out
    )
    assert (
        r"steps & price & bias & $\pm$ s.e. & time \\"
        in cli("show", "run", "--format", "latex").out
    )


@pytest.mark.parametrize(
    "folder", sorted((ROOT / "tests/data/format1").iterdir()), ids=lambda p: p.name
)
def test_stored_results_of_format_1_open_and_keep_their_columns(cli, folder):
    shown = cli("show", folder)
    assert shown.status == 0
    assert len(shown.out.splitlines()) > 4
    config = json.loads((folder / "run.json").read_text())["config"]
    assert set(read_results(folder).columns) <= set(sdecli.run(config).columns)


def test_a_later_format_or_a_damaged_folder_is_refused(cli):
    sdecli.run(SMALL, out="run")
    Path("run/results.csv").write_text("a,b\n1,2\n")
    assert cli("show", "run").status == 2
    Path("run/run.json").write_text('{"format": 2}')
    assert "upgrade sdecli" in cli("show", "run").err
