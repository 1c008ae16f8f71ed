"""No file imports itself by way of others.

The import contracts compare siblings, and so miss a cycle through a package's ``__init__``.
"""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def module_files():
    files = {}
    for path in (ROOT / "skregime").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        files[name.removesuffix(".__init__")] = path
    return files


def imports_of(path, modules):
    """Those inside functions and for annotations count too."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                found.add(submodule if submodule in modules else node.module)
    return found & set(modules)


def test_no_files_import_each_other():
    files = module_files()
    graph = {name: imports_of(path, files) for name, path in files.items()}
    assert "skregime.data.door" in graph["skregime.evaluation.experiment"]
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        pytest.fail(f"Each of these is imported by the next: {', '.join(error.args[1])}")
