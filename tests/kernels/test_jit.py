"""The cache of compiled code, and each private part of numba that the kernels rest on."""

import errno
import importlib
import os
import re
import shutil
import sys

import numba
import numpy as np
import pytest
from numba import TypingError

import distcent.kernels
from distcent.kernels import arithmetic, jit, numbers
from tests.paths import ROOT

SOURCES = {
    "leaf": """
@inline
def step(x):
    return x + 1
""",
    "middle": """
from distcent.kernels import leaf
@inner
def twice(x):
    return 2 * leaf.step(x)
""",
    "top": """
from distcent.kernels.middle import twice
@kernel
def call(x):
    return twice(x)
""",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a kernel afresh, as a new process would, from modules in a folder of their own."""
    for name, source in SOURCES.items():
        header = "from distcent.kernels.jit import inline, inner, kernel\n"
        (tmp_path / f"{name}.py").write_text(header + source)
    monkeypatch.setattr(distcent.kernels, "__path__", [*distcent.kernels.__path__, str(tmp_path)])
    monkeypatch.setattr(jit, "_KERNELS", tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def forget():
        jit._source_digest.cache_clear()
        for name in SOURCES:
            sys.modules.pop(f"distcent.kernels.{name}", None)
            vars(distcent.kernels).pop(name, None)

    def load():
        forget()
        return importlib.import_module("distcent.kernels.top").call

    yield load
    forget()


def was_cached(kernel):
    return bool(kernel.stats.cache_hits) and not kernel.stats.cache_misses


def test_each_signature_is_compiled_once_into_a_file_of_its_own(load, tmp_path):
    first = load()
    assert (first(1), first(0.25)) == (4, 2.5)
    assert not was_cached(first)
    assert [path.suffix for path in tmp_path.glob("__pycache__/top.*")] == [".nbc"] * 2
    second = load()
    assert (second(1), second(0.25)) == (4, 2.5)
    assert was_cached(second)


@pytest.fixture
def notices(monkeypatch, caplog):
    monkeypatch.setattr(jit, "_announced", [])
    caplog.set_level("INFO", "distcent")
    return caplog


def test_compiling_is_announced_once_and_reuse_is_not(load, notices):
    load()(1)
    assert notices.messages == [
        "Compiling code that handles events and slices. It is kept, but other jobs can need more."
    ]
    jit._announced.clear()
    load()(1)
    assert len(notices.messages) == 1


def test_a_run_names_at_most_two_kinds_of_code(notices):
    for name in ("cells", "spectral", "betweenness/any_name", "betweenness/another", "shuffling"):
        jit._announce_compilation(ROOT / "distcent" / "kernels" / f"{name}.py")
    first, second = notices.messages
    assert first.startswith("Compiling code that handles events and slices.")
    assert second.startswith("Also compiling code that follows walks between pairs of nodes")


def test_each_purpose_belongs_to_a_file_or_folder_of_kernels():
    assert set(jit._PURPOSES) <= {path.stem for path in (ROOT / "distcent" / "kernels").iterdir()}


def test_editing_a_callee_in_another_file_recompiles_the_caller(load, tmp_path):
    assert load()(1) == 4
    leaf = tmp_path / "leaf.py"
    leaf.write_text(leaf.read_text().replace("x + 1", "x + 2"))
    assert load()(1) == 6
    assert len(list(tmp_path.glob("__pycache__/top.*"))) == 1


def test_a_damaged_file_is_compiled_again(load, tmp_path):
    load()(1)
    [path] = tmp_path.glob("__pycache__/top.*")
    path.write_bytes(path.read_bytes()[:-100])
    again = load()
    assert again(1) == 4
    assert not was_cached(again)


@pytest.mark.parametrize("code", ["ENOSPC", "EDQUOT", "EROFS", "EACCES", "ESTALE"])
def test_a_cache_that_stops_taking_files_does_not_stop_the_job(load, tmp_path, monkeypatch, code):
    call, open_file = load(), os.open

    def refuse_in_cache(path, *arguments, **options):
        if "__pycache__" in os.fspath(path):
            raise OSError(getattr(errno, code), code)
        return open_file(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse_in_cache)
        assert call(1) == 4
    assert not list(tmp_path.glob("__pycache__/*"))


def test_a_cache_folder_that_vanishes_is_made_again(load, tmp_path):
    call = load()
    shutil.rmtree(tmp_path / "__pycache__")
    assert call(1) == 4
    assert len(list(tmp_path.glob("__pycache__/top.*"))) == 1


def test_a_cache_folder_that_cannot_be_made_again_does_not_stop_the_job(load, tmp_path):
    call = load()
    shutil.rmtree(tmp_path / "__pycache__")
    (tmp_path / "__pycache__").symlink_to(tmp_path / "purged")
    assert call(1) == 4


def test_a_save_that_fails_leaves_no_draft(load, tmp_path, monkeypatch):
    def over_quota(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    call = load()
    monkeypatch.setattr("pathlib.Path.replace", over_quota)
    assert call(1) == 4
    assert not list(tmp_path.glob("__pycache__/*"))


def test_an_inner_kernel_has_no_reference_counting_and_so_cannot_allocate(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def allocate():
        return np.empty(3).size

    assert jit.kernel(allocate)() == 3
    for compiled in tmp_path.rglob("*.nbc"):
        compiled.unlink()
    with pytest.raises(TypingError):
        jit.inner(allocate)()


def test_only_one_module_reaches_into_numba():
    private = re.compile(r"numba\.core|from numba import .*\bcore\b|\b_nrt\b|\b_cache_file\b")
    sources = (ROOT / "distcent").rglob("*.py")
    reaching = [path.name for path in sources if private.search(path.read_text(encoding="utf-8"))]
    assert reaching == ["numba_internals.py"]


@pytest.mark.parametrize("has_mask_registers", [True, False])
def test_lanes_are_masked_alike_on_any_processor(has_mask_registers, monkeypatch):
    assert isinstance(arithmetic.has_avx512(numba.core.registry.cpu_target.target_context), bool)
    monkeypatch.setattr(arithmetic, "has_avx512", lambda _: has_mask_registers)
    rows, bits = numbers.from_floats(np.ones((1, 64)), numbers.PLAIN), 2**63 + 2**32 + 5
    load, store, masked = arithmetic.load, arithmetic.store, arithmetic.masked
    numba.njit(lambda x, bits: store(x, 0, masked(load(x, 0), bits)))(rows, np.uint64(bits))
    assert np.flatnonzero(numbers.to_floats(rows)).tolist() == [0, 2, 32, 63]
