import ast
import graphlib
import re

import pytest

from tests.support import ROOT

# A part imports only from those after it.
LAYERS = [
    *("cli", "runner", "config", "experiments", "greeks", "exercise", "estimators", "execution"),
    *("simulation", "products", "schemes", "noise", "calibration", "models", "pde", "quotes"),
    *("accuracy", "analytic", "formulas", "compiled", "output", "cores", "decoding", "doubts"),
    *("errors", "rows", "version"),
]


def test_imports_run_one_way_and_output_sees_only_rows():
    for path in (ROOT / "sdecli").rglob("*.py"):
        part = path.relative_to(ROOT / "sdecli").parts[0].removesuffix(".py")
        if part.startswith("__"):
            continue
        imported = set(re.findall(r"from sdecli\.(\w+)", path.read_text(encoding="utf-8")))
        assert imported <= set(LAYERS[LAYERS.index(part) :]), path
        assert "output" not in imported or part in ("cli", "runner", "output"), path


def check_for_cycles(package):
    """Raises CycleError. Imports inside functions, and those made only for typing, count."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = graphlib.TopologicalSorter()
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                graph.add(module, *(alias.name for alias in node.names))
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                graph.add(module, *(name if name in paths else node.module for name in names))
    graph.prepare()


def test_no_module_imports_itself_however_indirectly():
    check_for_cycles(ROOT / "sdecli")


@pytest.mark.parametrize("line", ["from top import a", "from top.a import f", "import top.a"])
def test_a_cycle_through_a_function_is_found(tmp_path, line):
    (package := tmp_path / "top").mkdir()
    (package / "a.py").write_text("from top.b import g")
    (package / "b.py").write_text(f"def g():\n    {line}")
    with pytest.raises(graphlib.CycleError):
        check_for_cycles(package)
