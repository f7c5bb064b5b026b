"""The package as a whole: its exports, its imports and its citation."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name

import pytest
import yaml

import distcent
from tests.paths import ROOT


def imports(path, package):
    """The dotted name of everything that a file imports, at its top or inside a function."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def check_import_order(folder):
    graph = {}
    for path in folder.rglob("*.py"):
        name = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
        graph[name.removesuffix(".__init__")] = list(imports(path, name.rpartition(".")[0]))
    for module, names in graph.items():
        graph[module] = {name if name in graph else name.rpartition(".")[0] for name in names}
    TopologicalSorter(graph).prepare()


def test_no_module_imports_itself_however_indirectly():
    check_import_order(ROOT / "distcent")


def test_a_cycle_through_a_lazy_import_is_noticed(tmp_path):
    (tmp_path / "first.py").write_text(f"from {tmp_path.name} import second")
    (tmp_path / "second.py").write_text("def later():\n    from .first import name")
    with pytest.raises(CycleError):
        check_import_order(tmp_path)


def test_the_stub_lists_exactly_what_is_exported():
    stub = ast.parse((ROOT / "distcent" / "__init__.pyi").read_text(encoding="utf-8"))
    listed = {
        alias.asname: getattr(import_module(node.module), alias.name)
        for node in stub.body
        for alias in node.names
    }
    exported = [*distcent.__all__, "plot", "__version__"]
    assert listed == {name: getattr(distcent, name) for name in exported}


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == distcent.__version__
