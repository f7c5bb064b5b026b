"""Every writer refuses a URL, and a place inside a store."""

from pathlib import Path

import pytest

import distcent
from distcent import InputError, StoreError
from tests.commands import run, write_events
from tests.stores import contents, files_of, sample_network

WRITERS = {
    "to_zarr": lambda place: sample_network().to_zarr(place),
    "ingest": lambda place: distcent.ingest("events.csv", place),
    "generate": lambda place: distcent.generate("skewed", nodes=5, store=place),
    "trajectory": lambda place: distcent.trajectory(sample_network(), store=place),
}
COMMANDS = [
    "trajectory net.zarr -o {}/t.zarr",
    "broadcast net.zarr -o {}/scores.csv",
    "broadcast net.zarr --plot {}/scores.png",
    "ingest events.csv {}/new.zarr",
    "generate skewed {}/new.zarr --nodes 5",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_events(tmp_path / "events.csv", [("a", "b", 1), ("b", "c", 2)])
    sample_network().to_zarr("net.zarr")
    return tmp_path


@pytest.fixture
def nothing_is_written(folder):
    before = sorted(folder.rglob("*")), files_of(folder)
    yield
    assert (sorted(folder.rglob("*")), files_of(folder)) == before


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("form", [str, Path])
def test_a_url_is_refused_by_name(writer, form, nothing_is_written):
    with pytest.raises(StoreError, match=r"URL memory://\*\*\*@bucket/a\.zarr\?\*\*\*,"):
        WRITERS[writer](form("memory://me:secret@bucket/a.zarr?token=secret"))


@pytest.mark.parametrize("command", COMMANDS)
def test_the_commands_refuse_a_url(command, nothing_is_written):
    outcome = run(*command.format("memory://bucket").split())
    assert outcome.status == 2 and "URL memory://bucket/" in outcome.err


def test_a_folder_named_like_a_protocol_does_not_make_a_url_local(folder):
    for name in ("memory:", "notes:"):
        (folder / name).mkdir()
    with pytest.raises(StoreError, match="URL"):
        sample_network().to_zarr(Path("memory://a.zarr"))
    for place in ("notes:/a.zarr", "12:30.zarr", f"file://{folder}/b.zarr"):
        sample_network().to_zarr(place)
        assert (folder / place.removeprefix("file://") / "zarr.json").is_file()


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("inside", ["net.zarr", "net.zarr/source/more"])
def test_no_output_goes_inside_a_store(command, inside, nothing_is_written):
    outcome = run(*command.format(inside).split())
    assert outcome.status == 2 and "inside the store" in outcome.err


def test_a_link_into_a_store_is_inside_it(folder):
    (folder / "link").symlink_to(folder / "net.zarr" / "source")
    with pytest.raises(InputError, match="inside the store"):
        sample_network().to_zarr("link/new.zarr")


@pytest.mark.parametrize("name", [".DS_Store", "source/._c", "source/c/Thumbs.db", "desktop.ini"])
def test_what_a_file_manager_leaves_does_not_block_overwriting(folder, name):
    (folder / "net.zarr" / name).write_bytes(b"\0")
    sample_network(seed=2).to_zarr("net.zarr", overwrite=True)
    assert contents(distcent.open_zarr("net.zarr")) == contents(sample_network(seed=2))


def test_a_folder_of_nothing_else_counts_as_empty(folder):
    (folder / "new").mkdir()
    (folder / "new" / ".DS_Store").write_bytes(b"\0")
    sample_network().to_zarr("new")
    assert contents(distcent.open_zarr("new")) == contents(sample_network())
