"""Turns a config of any experiment into a convergence study of its model."""

import logging

from sdecli.config.experiment import TOP_KEYS
from sdecli.config.models import read_models
from sdecli.config.names import match
from sdecli.config.section import Section
from sdecli.config.tree import Text, Tree
from sdecli.config.yaml_reader import read_yaml
from sdecli.pde.uniform import REFERENCES
from sdecli.schemes.registry import SCHEMES

_SIZES = {"steps": "[8, 16, 32, 64, 128]", "paths": "2e4"}


def _one_of_each_order(family: str) -> str:
    schemes = [scheme for scheme in SCHEMES[family].values() if not scheme.alias_of]
    firsts: dict[object, str] = {}
    for scheme in [s for s in schemes if s.strong_order and not s.exact] or schemes:
        firsts.setdefault((scheme.strong_order, scheme.weak_order), scheme.name)
    return f"[{', '.join(firsts.values())}]"


def as_study(entries: dict[Text, Tree]) -> None:
    """Adds what a study needs and the config lacks, and says so."""
    keys = {match(key, TOP_KEYS): key for key in entries}
    if match(str(entries.get(keys.get("experiment", Text()))), ["convergence"]) is None:
        entries.pop(keys.get("published", Text()), None)  # Those figures are another experiment's.
        if match(str(entries.get(keys.get("reference", Text()))), REFERENCES):
            entries.pop(keys["reference"])
    entries.pop(keys.get("experiment", Text()), None)
    entries[Text.at("experiment", "", overrides=True)] = Text("convergence")
    added = {key: text for key, text in _SIZES.items() if key not in keys}
    schemes = entries.get(keys.get("schemes", Text()))
    listed = schemes if isinstance(schemes, list) else [schemes]
    if "dt" in keys or all(isinstance(s, dict) and match("steps", s) for s in listed):
        added.pop("steps", None)
    if "schemes" not in keys and (kind := read_models(Section(entries, TOP_KEYS, []), ()).kind):
        added["schemes"] = _one_of_each_order(kind.scheme_family)
    for key, text in added.items():
        entries[Text(key)] = read_yaml(text, lambda line: "", [])
    if added:
        taken = ", ".join(f"{key} {text}" for key, text in added.items())
        logging.getLogger("sdecli").info("taking %s; --set changes them", taken)
