"""Damage to a store, or a writer's death, never turns into another network."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import nullcontext
from itertools import combinations, count

import numpy as np
import pytest

import distcent
from distcent import InputError, StoreError
from distcent.store import writing
from tests.paths import ROOT
from tests.stores import contents, files_of, sample_network

RIGHT = contents(sample_network())


@pytest.fixture(autouse=True)
def unsynced(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.fixture
def stores(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "CHUNK", 16)
    for seed in (1, 2):
        sample_network(seed).to_zarr(tmp_path / str(seed))
    return tmp_path / "1", tmp_path / "2"


def refused_after(store, changes, right=RIGHT):
    """Change or delete files; demand the right network or an error that names one of them."""
    before = {name: (store / name).read_bytes() for name in changes}
    for name, content in changes.items():
        (store / name).unlink()
        if content is not None:
            (store / name).write_bytes(content)
    try:
        assert contents(distcent.open_zarr(store)) == right
        return False
    except StoreError as error:
        assert "damaged" in str(error) and any(name in str(error) for name in changes)
        return True
    finally:
        for name, content in before.items():
            (store / name).write_bytes(content)


def is_read(name):
    """An array's own zarr.json is there for other programs."""
    return not name.endswith("/zarr.json")


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def test_deleting_or_truncating_any_file(stores):
    for name, content in files_of(stores[0]).items():
        for remains in (None, b"", content[: len(content) // 2], content[:-1]):
            assert refused_after(stores[0], {name: remains}) == is_read(name)


def test_flipping_a_bit_of_any_file(stores):
    rng = np.random.default_rng(0)
    for name, content in files_of(stores[0]).items():
        for bit in rng.integers(8 * len(content), size=8):
            assert refused_after(stores[0], {name: flipped(content, bit)}) or "/c/" not in name


def test_flipping_a_bit_in_every_byte_of_the_manifest(stores):
    content = (stores[0] / "zarr.json").read_bytes()
    places = [place for place, byte in enumerate(content) if byte not in b" \n"]
    refusals = [
        refused_after(stores[0], {"zarr.json": flipped(content, 8 * place + place % 3)})
        for place in places
    ]
    assert np.mean(refusals) > 0.9  # the rest are zarr's own fields


def test_swapping_any_two_files(stores):
    for (one, first), (other, second) in combinations(files_of(stores[0]).items(), 2):
        matters = first != second and (is_read(one) or is_read(other))
        assert refused_after(stores[0], {one: second, other: first}) == matters


def test_swapping_in_a_file_of_another_store(stores):
    ours, theirs = map(files_of, stores)
    for name in ours.keys() & theirs.keys() - {"zarr.json"}:
        matters = ours[name] != theirs[name] and is_read(name)
        assert refused_after(stores[0], {name: theirs[name]}) == matters
    (stores[0] / "zarr.json").write_bytes(theirs["zarr.json"])
    with pytest.raises(StoreError, match="does not match its digest"):
        contents(distcent.open_zarr(stores[0]))


@pytest.fixture
def growing(tmp_path, monkeypatch):
    """A store, and events for it with a new first node and more weight in its last slice."""
    monkeypatch.setattr(writing, "CHUNK", 16)
    first, more, store = tmp_path / "1.csv", tmp_path / "2.csv", tmp_path / "out" / "net.zarr"
    first.write_text("".join(f"b{k % 3},c{k % 4},{k // 4},2\n" for k in range(20)))
    more.write_text("b1,c3,4,0.5\na,b1,4,1\nc0,a,7,3\n")
    options = {"source": 1, "target": 2, "time": 3, "weight": 4}
    distcent.ingest(first, store, **options)
    return store, more, contents(distcent.read_events([first, more], **options))


def test_damage_to_an_appended_store(growing):
    store, more, right = growing
    earlier = files_of(store)
    distcent.ingest(more, store, append=True)
    for name, content in files_of(store).items():
        stale = [earlier[name]] if earlier.get(name, content) != content and "/" in name else []
        for remains in (None, content[:-1], flipped(content, 0), *stale):
            assert refused_after(store, {name: remains}, right) == is_read(name)
    (store / "zarr.json").write_bytes(earlier["zarr.json"])
    with pytest.raises(StoreError, match="does not match its digest"):
        contents(distcent.open_zarr(store))


def test_an_append_does_not_hide_earlier_damage(growing):
    store, more, _ = growing
    for name in ("source/c/0", "source/c/1"):  # one that it leaves, and one that it rewrites
        copy = shutil.copytree(store, store.with_name(name[-1]))
        (copy / name).write_bytes(flipped((copy / name).read_bytes(), 200))
        with pytest.raises(StoreError, match=f"{name} does not match"):
            contents(distcent.ingest(more, copy, append=True))


def test_a_newer_format_asks_for_an_upgrade(stores):
    metadata = json.loads((stores[0] / "zarr.json").read_text())
    metadata["attributes"]["distcent"]["version"] = 4
    (stores[0] / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(StoreError, match=r"format version 4.*Upgrade"):
        distcent.open_zarr(stores[0])


# Loads all that an ingest needs once, then forks one writer for each step at which to die.
KILLED_INGESTS = """
import itertools, os, re, signal, sys
import zarr, distcent, distcent.io.ingest

distcent.ingest(sys.argv[1], sys.argv[1] + '.zarr', source=1, target=2, time=3)
os.fsync = lambda _: None  # it is slow, and a kill loses nothing that has been written

def die_at(step):
    steps = itertools.count()
    def hook(event, arguments):
        changes = event in ("os.mkdir", "os.rename", "os.rmdir", "os.remove")
        if changes or event == "open" and arguments[1]:
            if re.search(sys.argv[4], str(arguments[:2])) and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(hook)

for line in sys.stdin:
    if not os.fork():
        die_at(int(line))
        distcent.ingest(sys.argv[1], sys.argv[2], source=1, target=2, time=3, **{sys.argv[3]: True})
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def killed_ingests(events, store, keyword, places):
    """Each time, run an ingest that dies one step later. Steps count where ``places`` matches."""
    command = [sys.executable, "-c", KILLED_INGESTS, events, store, keyword, places]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, cwd=ROOT, **pipes) as writers:
        for step in count():
            print(step, file=writers.stdin, flush=True)
            status = int(writers.stdout.readline())
            assert status in (0, -signal.SIGKILL)
            yield
            if status == 0:
                return


needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")


@needs_fork
def test_an_ingest_killed_at_any_step_leaves_a_whole_store_or_none(tmp_path):
    events, store = tmp_path / "events.csv", tmp_path / "out" / "net.zarr"
    events.write_text("a,b,1\nb,c,2\nc,a,4\n")
    new = contents(distcent.read_events(events, source=1, target=2, time=3))
    seen = []
    sample_network().to_zarr(store)
    for _ in killed_ingests(events, store, "overwrite", "distcent-partial"):
        left = contents(distcent.open_zarr(store)) if store.exists() else None
        seen.append([RIGHT, None, new].index(left))
        sample_network().to_zarr(store, overwrite=True)
        assert list(store.parent.iterdir()) == [store]  # the dead writer's files are gone
    assert seen == sorted(seen)
    assert seen.count(0) > 20 and seen.count(1) == 1 and seen[-1] == 2


@needs_fork
def test_an_append_killed_at_any_step_leaves_the_old_network_or_the_new(growing, tmp_path):
    store, more, new = growing
    old, seen = contents(distcent.open_zarr(store)), []
    untouched = shutil.copytree(store, tmp_path / "untouched")
    # Every change to the store, and one moment while the new files are written beside it.
    places = r"net\.zarr/(staged|lock)|files/labels/c/0"
    for _ in killed_ingests(more, store, "append", places):
        seen.append([old, new].index(contents(distcent.open_zarr(store))))
        with pytest.raises(InputError, match="already in") if seen[-1] else nullcontext():
            distcent.ingest(more, store, append=True)
        assert contents(distcent.open_zarr(store)) == new and not (store / "staged").exists()
        assert list(store.parent.iterdir()) == [store]
        shutil.rmtree(store)
        shutil.copytree(untouched, store)
    assert seen == sorted(seen) and seen.count(0) >= 4 and seen.count(1) > 16
