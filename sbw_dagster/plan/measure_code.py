"""Fingerprints the code of a plan's own measures, which the plan holds only by name."""

import ast
import hashlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path

from sbw_dagster.plan.model import Plan
from sbw_engine.estimands.catalogue import registration
from sbw_engine.estimands.measures import MEASURES

_DEFINITIONS = (ast.FunctionDef, ast.ClassDef)


def own_measures(plan: Plan) -> list[str]:
    return sorted({estimand.measure for estimand in plan.estimands.values()} - set(MEASURES))


def measure_fingerprints(plan: Plan) -> dict[str, str]:
    return {name: _fingerprint(name) for name in own_measures(plan)}


def _fingerprint(name: str) -> str:
    """Covers the measure's module and those of the user's that it imports.

    Comments, docstrings, layout and functions that nothing in use names are left out, as they move no result.
    """
    point = registration(name)
    home, named = point.module.partition(".")[0], set((point.attr or "").split("."))
    modules: dict[str, list[ast.stmt]] = {}
    used: dict[ast.stmt, str] = {}
    wanted = {point.module: None}
    while True:
        modules |= {module: _statements(module, home) for module in wanted if module not in modules}
        fresh = {s: m for m, body in modules.items() for s in body if s not in used and _is_used(s, named)}
        if not fresh:
            break
        used |= fresh
        for statement, module in fresh.items():
            named.update(_names(statement))
            wanted |= dict.fromkeys(_imports(statement, module))
    code = [ast.unparse(s) for module in sorted(modules) for s in modules[module] if s in used]
    return hashlib.sha256("\n".join([str(point.attr), *code]).encode()).hexdigest()


def _statements(module: str, home: str) -> list[ast.stmt]:
    """None for a library. A module with no source stands as the hash of its file."""
    top = module.partition(".")[0]
    spec = _find(module) if top == home or not _is_library(top) else None
    if spec is None or not spec.origin or not hasattr(spec.loader, "get_data"):
        return []
    content = spec.loader.get_data(spec.origin)  # type: ignore[union-attr]
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):
        return [ast.Expr(ast.Constant(hashlib.sha256(content).hexdigest()))]
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node) is not None:
            del node.body[0]
    return tree.body


def _is_library(top: str) -> bool:
    if top in sys.stdlib_module_names or top in ("sbw_engine", "sbw_dagster"):
        return True
    spec = _find(top)
    places = [*(spec.submodule_search_locations or ()), spec.origin or ""] if spec else [""]
    shelves = [sysconfig.get_path("purelib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(Path(places[0]).is_relative_to(shelf) for shelf in shelves)


def _find(module: str) -> ModuleSpec | None:
    try:
        return importlib.util.find_spec(module)
    except (ImportError, ValueError):
        return None


def _is_used(statement: ast.stmt, named: set[str]) -> bool:
    return not isinstance(statement, _DEFINITIONS) or bool(statement.decorator_list) or statement.name in named


def _names(statement: ast.stmt) -> Iterator[str]:
    """Every word by which it could reach a definition, even through `getattr`."""
    for node in ast.walk(statement):
        yield from (value for _, value in ast.iter_fields(node) if isinstance(value, str))


def _imports(statement: ast.stmt, module: str) -> Iterator[str]:
    for node in ast.walk(statement):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (spec := _find(module)) and (spec.parent or not node.level):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), spec.parent)
            yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))
