"""What `base` names: a set, a file of parameters, or a calibration that is run to get them."""

import logging
import os
import re
from pathlib import Path
from typing import NamedTuple

from sdecli.config.calibration import is_calibration, read_calibration
from sdecli.config.files import find_file, read_tree
from sdecli.config.names import match, values_under
from sdecli.config.section import Section, refuse
from sdecli.config.tree import Text, Tree, shown
from sdecli.config.values import Invalid, read_value
from sdecli.execution.jobs import run_jobs
from sdecli.execution.pools import Threads
from sdecli.experiments.calibration import KIND, PARAMETERS_FILE
from sdecli.models.base import Model, missing_parameters
from sdecli.models.options import OneOf
from sdecli.models.registry import MODELS
from sdecli.models.sets import SETS

_PATH = re.compile(r"[/\\]|\.\w+$")


class Base(NamedTuple):
    name: str  # of the set or the file
    model: Model


class Bases(dict[str, Base]):
    """Reads each once, as that may take a calibration."""

    def read(self, tree: Tree) -> Base:
        if not isinstance(tree, Text):
            raise Invalid(f"found {shown(tree)}, but it must be a set's name or a file's path")
        if tree not in self:
            self[tree] = _read(tree)
        return self[tree]


def _read(tree: Text) -> Base:
    is_path = _PATH.search(tree) or os.path.exists(tree.folder / tree / PARAMETERS_FILE)
    if not is_path or match(tree, SETS):
        name = read_value(tree, OneOf(tuple(SETS)))
        return Base(name, SETS[name].model)
    path = find_file(tree)
    path = path / PARAMETERS_FILE if path.is_dir() else path
    problems: list[str] = []
    entries = read_tree(path, str(path), problems)
    if isinstance(entries, dict) and is_calibration(entries):
        return Base(str(path), _fitted(entries, path, problems))
    if not isinstance(entries, dict) or not values_under(entries, "model"):
        raise Invalid(f"{path} names no model; give the {PARAMETERS_FILE} of `sdecli calibrate`")
    top = Section(entries, ("model", "parameters"), problems, origin=str(path))
    return Base(str(path), _stated(top))


def _fitted(entries: dict[Text, Tree], path: Path, problems: list[str]) -> Model:
    spec = read_calibration(entries, str(path), path.stem, problems)
    results = KIND.finish(spec, [spec.job], run_jobs([spec.job], Threads(1)))
    if failed := [row["note"] for row in results.rows if row["status"] == "failed"]:
        raise Invalid(f"the fit in {path} fails: {failed[0]}")
    used, market = len(spec.job.market.used), spec.job.market
    logging.getLogger("sdecli").info(
        "%s fits %d of %d quotes with an RMSE of %.3g volatility points; run it to see the fit",
        *(path.name, used, len(market.quotes), 100 * results.record["fit"]["rmse"]),
    )
    return spec.job.fitted(results)


def _stated(top: Section) -> Model:
    top.require("model", f"one of {', '.join(MODELS)}")
    kind, entries = MODELS.get(top.one("model", OneOf(tuple(MODELS)))), top.raw("parameters")
    if not isinstance(entries, dict):
        top.complain("parameters", "must be a mapping of the model's parameters")
    elif kind:
        section = top.child("parameters", entries, kind.declared())
        for key, example in missing_parameters(kind, section.given()):
            section.require(key, example)
        for key, declared in kind.declared().items():
            section.exclude(key, *declared.rivals)
        values = {key: section.one(key, kind.declared()[key].rule) for key in section.given()}
        if not top.problems:
            return kind(**values)
    raise refuse(top.problems)
