import ast
import re
from pathlib import Path

import pytest

import sbw_dagster
import sbw_engine

ROOT = Path(__file__).parents[2]
# Each part of a package may import only from those before it.
LAYERS = {
    "sbw_engine": [
        "errors", "threads", "notes", "data", "outcomes", "resampling", "weighting", "estimands", "inference",
        "sequential", "diagnostics", "estimation", "rivals", "simulation", "pooling",
    ],
    "sbw_dagster": [
        "errors", "aside", "validator", "plan", "sources", "record", "report", "pipeline", "export", "drafting",
        "portfolio", "studies", "runtime", "definitions", "examples", "cli",
    ],
}  # fmt: skip


def _imports(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from ((path.relative_to(ROOT / package), (prefix + name.name).split(".")) for name in node.names)


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way_in_the_order_that_the_docs_give(package):
    layers = LAYERS[package]
    own = [
        (Path(path.parts[0]).stem, name[1])
        for path, name in _imports(package)
        if name[0] == package and path.name != "definitions.py" and path != Path("__init__.py")
    ]
    assert len(own) > 100
    assert {(part, used) for part, used in own if layers.index(used) > layers.index(part)} == set()
    table = (ROOT / "docs" / "architecture.md").read_text().split(f"| `{package}` |")[1].split("\n\n")[0]
    assert [name for row in table.splitlines()[2:] for name in re.findall(r"`(\w+)`", row.split("|")[1])] == layers


def test_no_step_knows_dagster():
    users = {Path(path.parts[0]).stem for path, name in _imports("sbw_dagster") if name[0].startswith("dagster")}
    assert "definitions" in users and users <= {"runtime", "definitions", "examples", "cli"}


def test_the_engine_knows_neither_the_plugin_nor_files():
    used = {name[0] for _, name in _imports("sbw_engine")}
    assert "numpy" in used and not used & {"dagster", "sbw_dagster", "os", "pathlib", "io", "shutil", "tempfile"}


@pytest.mark.parametrize("package", ["sbw_engine", "sbw_dagster"])
def test_nothing_private_is_imported(package):
    private = {".".join(name) for _, name in _imports(package) if any(re.match("_[^_]", part) for part in name)}
    assert private <= {"docx.table._Cell"}  # python-docx documents that class under this name.


@pytest.mark.parametrize("module", [sbw_engine, sbw_engine.simulation, sbw_dagster])
def test_each_export_exists_and_is_documented(module):
    pages = " ".join((ROOT / "docs" / f"{name}.md").read_text() for name in ("python", "estimands", "simulation"))
    assert [name for name in module.__all__ if not (hasattr(module, name) and re.search(rf"[`.]{name}\b", pages))] == []
