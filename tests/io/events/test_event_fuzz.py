"""Damaged files and odd options give a network or a named error, in capped time and memory."""

import gzip
import io
import random
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import sparse
from scipy.io import savemat

from distcent import DistcentError
from distcent.io.events.formats import text
from distcent.store.layout import edge_fault, index_fault
from tests.events import CASES, calls, read
from tests.forking import run_script
from tests.resaved import CLEAN, HEADER, RELAID, RESAVED, written, zipped

MEMORY = 2**30  # bytes of address space, above what the imports take
SCRAPS = [
    *(bytes([byte]) for byte in b'\0\t\n\r "#%,-.:;|0\x80\xe9\xff'),
    *b"1e308 -1e-320 nan 9223372036854775807 99999999999999999999 0x10 1,234 1.234 007".split(),
    *b'13/13/2024 1/2/03 9999-12-31 20240305 24:00 <[1]> #N/A sep=; "" source time'.split(),
    "é\u2028٣²\ufeff".encode(),
    b"9" * 5000,
]
CHOICES = {
    "window": ["1d", "1s", "1ns", "7.5h", "1mo", "300y", 1, 0.1, 1e-30, 9e18, "-1", "x"],
    "start": ["2024-03-10", "1678-01-01", 1710000000, -9e18, 0.5, ""],
    "end": ["2024-03-20", "2261-12-31", 1711000000, 9e18],
    "source": [1, 2, "time"],
    "time": [1, 3, 4],
    "weight": [3, 4],
    "duration": [3, 4],
    "time_format": ["s", "ms", "ns", "excel", "year-first", "%Y-%m-%d %H:%M:%S", "%d%d", "%"],
    "directed": [False],
    "header": [True, False],
    "separator": [",", "space", "\\", "]", "^"],
    "decimal": [","],
    "encoding": ["utf-16", "latin-1", "utf-8", "idna", "hex", "utf-7"],
}
LATER_CHOICES = {
    "window": ["1d", "1w", "1mo", "1y", "90min", 1, 0.3],
    "until": [3, 4],
    "travel_time": [3, 4],
    "timezone": ["America/Sao_Paulo", "Pacific/Apia", "../x"],
    "origin": ["2024-03-31T02:30", "1678-01-02", "2261-12-31"],
    "start": [0.5, "2024-01-31"],
    "weight": [3, "weight"],
    "negative": ["drop", "abs"],
    "split_targets": [True],
    "bipartite": [True],
    "directed": [False],
    "nodes": [[*"abcd"]],
}


def damaged(rng, content):
    content = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(rng.choice([0, 1, 1, 2, 5, 30])):
        start = rng.randrange(min(len(content), rng.choice([60, 10**6])) + 1)
        stop = start + rng.choice([0, 0, 0, 1, 1, 3, 10, 10, 200])
        content[start:stop] = rng.choice([b"", rng.choice(SCRAPS), rng.choice(SCRAPS)])
    return bytes(content[: rng.choice([None] * 5 + [rng.randrange(120)])])


def saved(save, *arguments, **options):
    save(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def other_formats():
    """Pairs of a file's content and the options that read it."""
    stack = np.load(CASES / "stack.npy")
    cells = np.array([sparse.csc_array(stack[..., k]) for k in range(3)], object)
    snapshots = [
        *((CASES / name).read_bytes() for name in ("stack.npy", "corr.npy")),
        *(path.read_bytes() for path in sorted(CASES.glob("*/week1.*"))),
        saved(np.savez, a=stack[..., 0], b=stack[..., 1]),
        saved(sparse.save_npz, cells[0], compressed=False),
        saved(savemat, {"A": stack, "note": "x"}),
        saved(savemat, {"A": cells}),
        saved(savemat, {"A": cells}, do_compression=True),
        zipped({path.name: path.read_bytes() for path in sorted(CASES.glob("mtx/*"))}),
    ]
    names = "dynamic.gexf dynamic.graphml onoff.txt nx_default.edgelist spells.csv daily.zip"
    windows = dict.fromkeys(names.split(), 1) | {"events.jsonl": "1h", "recipients.csv": "1d"}
    windows |= dict.fromkeys(["bundle.csv.zip", "pajek.net", "clock_wraps.csv"], 1)
    dated = "json_array.json git_date.txt split_date.csv graph_zone.gexf time_attribute.gexf"
    windows |= dict.fromkeys([*dated.split(), "number_spelling.csv", "quantity_nodes.csv"], "1d")
    events = [((CASES / name).read_bytes(), {"window": size}) for name, size in windows.items()]
    for name, options in {
        "open_end.csv": {"window": 1, "until": 2},
        "travel.csv": {"arrival": 4},
        "duration_scale.csv": {"window": "1h", "duration": 4},
        "one_percent.mtx": {"snapshots": True},
        "call_side.csv": {"sql": "FROM events"},
    }.items():
        events.append(((CASES / name).read_bytes(), options))
    return [(content, {"snapshots": True}) for content in snapshots] + events


def flipped(rng, content):
    """Binary formats are read on after a changed byte, but not after a missing one."""
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 3])):
        content[rng.randrange(len(content))] = rng.choice([0, 1, 2, 5, 14, 57, 127, 255])
    return bytes(content)


def fuzz(folder, seeds):
    frame, book = pd.DataFrame(calls(), columns=HEADER), io.BytesIO()
    frame.to_excel(book)
    outcomes, others = Counter(), other_formats()
    for seed in seeds:
        rng = random.Random(seed)
        layout = rng.choice(list(CLEAN.values()))
        clean = written(*layout)
        content = rng.choice(
            [
                clean,
                clean,
                rng.choice(list(RESAVED.values()))(clean),
                rng.choice(list(RELAID.values()))(*layout),
                rng.choice(
                    [frame.to_parquet(), book.getvalue(), gzip.compress(damaged(rng, clean))]
                ),
            ]
        )
        options = {name: rng.choice(CHOICES[name]) for name in CHOICES if rng.random() < 0.12}
        damage = damaged
        if seed % 2:
            (content, options), damage = rng.choice(others), rng.choice([damaged, flipped])
            chosen = [name for name in LATER_CHOICES if rng.random() < 0.1]
            options = options | {name: rng.choice(LATER_CHOICES[name]) for name in chosen}
        text.BLOCK, text.COMPILED_BLOCK = rng.choice([(2**22, 2**21), (400, 1)])
        try:
            network = read(folder, damage(rng, content), skip_bad_rows=seed % 3 > 0, **options)
            run = network.reader().read_with_arrivals()
            assert index_fault(run.number, run.offset, network.n_slices) is None
            assert edge_fault(run, network.n_nodes, network.directed) is None
            assert network.labels.is_unique
            assert "NaT" not in repr(network)
            outcomes["read"] += 1
        except DistcentError:
            outcomes["refused"] += 1
        except BaseException as error:
            error.add_note(f"seed {seed}, {options}")
            raise
    return outcomes


def capped(folder, count):
    import resource

    folder = Path(folder)
    warnings.simplefilter("error", RuntimeWarning)
    fuzz(folder, range(20))  # libraries load, and reserve their address space
    limit = psutil.Process().memory_info().vms + MEMORY
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    resource.setrlimit(resource.RLIMIT_CPU, (200, 200))
    outcomes = fuzz(folder, range(20, count))
    assert min(outcomes["read"], outcomes["refused"]) > count / 5, outcomes


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_fuzzed_files_give_results_or_named_errors(tmp_path):
    script = f"from {__name__} import *; capped({str(tmp_path)!r}, 1400)"
    child = run_script(script)
    assert child.returncode == 0, child.stderr
