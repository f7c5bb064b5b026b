"""The package as a whole: its exports, its imports and its citation."""

import ast
import re
import subprocess
import sys
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name

import pytest
import yaml

import distcent
from tests.paths import ROOT

NOT_FOR_KERNELS = {"dask", "distributed", "pandas", "zarr"}


def imports(path, package):
    """The dotted name of everything that a file imports, at its top or inside a function."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@cache
def import_graph(folder):
    """The modules that each module of a package imports."""
    graph = {}
    for path in folder.rglob("*.py"):
        name = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
        graph[name.removesuffix(".__init__")] = list(imports(path, name.rpartition(".")[0]))
    for module, names in graph.items():
        graph[module] = {name if name in graph else name.rsplit(".", 1)[0] for name in names}
    return graph


def check_import_order(folder):
    TopologicalSorter(import_graph(folder)).prepare()


def designed_layers():
    """The parts in each row of the design's first table, from the top."""
    design = (ROOT / "docs" / "design.md").read_text(encoding="utf-8")
    layout = design.partition("## Layout")[2].partition("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", layout, re.MULTILINE)
    return [re.findall(r"`(\w+)(?:/|\.py)`", cell) for cell in cells]


def part_of(module):
    return [*module.split("."), "__init__"][1]


def layer_faults(folder, layers):
    graph = import_graph(folder)
    row = {part: number for number, parts in enumerate(layers) for part in parts}
    parts = set(map(part_of, graph))
    faults = [f"{part} is in no layer" for part in parts - row.keys()]
    faults += [f"{part} does not exist" for part in row.keys() - parts]
    placed = {module for module in graph if part_of(module) in row}
    for module in placed:
        for imported in graph[module] & placed:
            own, other = part_of(module), part_of(imported)
            if other != own and row[other] <= row[own]:
                faults.append(f"{module} imports {imported}, which is not below it")
    return sorted(faults)


def test_no_module_imports_itself_however_indirectly():
    check_import_order(ROOT / "distcent")


def test_a_cycle_through_a_lazy_import_is_noticed(tmp_path):
    (tmp_path / "first.py").write_text(f"from {tmp_path.name} import second")
    (tmp_path / "second.py").write_text("def later():\n    from .first import name")
    with pytest.raises(CycleError):
        check_import_order(tmp_path)


def test_each_part_imports_only_from_the_layers_below_it():
    assert layer_faults(ROOT / "distcent", designed_layers()) == []


def test_what_goes_against_the_layers_is_noticed(tmp_path):
    folder = tmp_path / "app"
    (folder / "low").mkdir(parents=True)
    for name, source in {
        "top.py": "from app.low import inner",
        "left.py": "import app.right",
        "right.py": "import os",
        "low/inner.py": "def later():\n    from ..right import name",
        "stray.py": "from app import top",
    }.items():
        (folder / name).write_text(source)
    assert layer_faults(folder, [["top", "gone"], ["left", "right"], ["low"]]) == [
        "app.left imports app.right, which is not below it",
        "app.low.inner imports app.right, which is not below it",
        "gone does not exist",
        "stray is in no layer",
    ]


def test_no_kernel_can_reach_an_import_of_dask_zarr_or_pandas():
    graph = import_graph(ROOT / "distcent")
    reached = {module for module in graph if part_of(module) == "kernels"}
    while new := {name for module in reached for name in graph.get(module, ())} - reached:
        reached |= new
    libraries = {name.partition(".")[0] for name in reached}
    assert "numba" in libraries and not libraries & NOT_FOR_KERNELS


def test_importing_the_kernels_loads_no_dask_zarr_or_pandas():
    """This also sees what other libraries import."""
    kernels = [module for module in import_graph(ROOT / "distcent") if part_of(module) == "kernels"]
    script = f"import sys, {', '.join(kernels)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert "numba" in loaded and not set(loaded) & NOT_FOR_KERNELS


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
