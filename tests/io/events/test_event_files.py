"""A file saved again in another way gives the clean result, or a message that names the cause."""

import gzip
import io
import sys

import openpyxl
import pandas as pd
import pytest

from distcent import InputError, read_events
from distcent.io.events.formats import files, text
from tests.events import calls, contents, edges, read
from tests.resaved import CLEAN, HEADER, NUMBERS, RELAID, RESAVED, written, zipped

OPTIONS = {"window": "1d", "weight": 4}


@pytest.fixture(params=[2**22, 600], ids=["one block", "many blocks"])
def blocks(request, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", request.param)


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize("form", [*RESAVED, *RELAID])
def test_saved_again(tmp_path, form):
    for layout in CLEAN.values():
        clean = written(*layout)
        other = RESAVED[form](clean) if form in RESAVED else RELAID[form](*layout)
        wanted = contents(read(tmp_path, clean, **OPTIONS))
        assert contents(read(tmp_path, other, **OPTIONS)) == wanted


@pytest.mark.parametrize("layout", CLEAN)
def test_row_numbers(tmp_path, layout):
    mark, rows = CLEAN[layout]
    numbers = ["", *map(str, range(len(rows)))][rows[0] != HEADER :]
    numbered = written(mark, [[n, *row] for n, row in zip(numbers, rows, strict=False)])
    assert contents(read(tmp_path, numbered)) == contents(read(tmp_path, written(mark, rows)))


def test_the_clean_result_is_right(tmp_path):
    wanted = {}
    for source, target, time, weight in calls():
        key = (time.day - 5, source, target)
        wanted[key] = wanted.get(key, 0) + weight
    assert edges(read(tmp_path, written(*CLEAN["csv"]), **OPTIONS)) == wanted


def test_parquet_xlsx_and_standard_input(tmp_path, monkeypatch):
    clean = written(*CLEAN["csv"])
    wanted = contents(read(tmp_path, clean, **OPTIONS))
    assert (
        contents(read(tmp_path, pd.DataFrame(calls(), columns=HEADER).to_parquet(), **OPTIONS))
        == wanted
    )
    book = openpyxl.Workbook()
    for row in [["Calls"], [], HEADER, *calls()]:
        book.active.append(row)
    book.create_sheet("Empty")
    book.save(tmp_path / "book")
    assert contents(read_events(tmp_path / "book", **OPTIONS)) == wanted
    book.create_sheet("Notes").append(["x"])
    book.active.append(["a", "b", "soon", 1])
    book.save(tmp_path / "book")
    with pytest.raises(InputError, match=r"'Sheet', 'Notes'\. Choose one with --sheet"):
        read_events(tmp_path / "book")
    with pytest.raises(InputError, match="row 44: the time 'soon'"):
        read_events(tmp_path / "book", sheet="Sheet")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(clean.encode()))))
    assert contents(read_events("-", **OPTIONS)) == wanted


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("a,b,never,1", "the time 'never'"),
        (",b,2024-03-05,1", "the source is empty"),
        ("a,#N/A,2024-03-05,1", "the target '#N/A'"),
        ("a,b,2024-03-05", "4 cells, not 3"),
        ("Lee, Ann,b,2024-03-05,1", "4 cells, not 5"),
        ('"a,b,2024-03-05,1', "a quote is not closed"),
        ("Total,,,99", "the target is empty"),
    ],
)
def test_a_bad_row_is_named_by_its_line_or_skipped(tmp_path, row, fault):
    good = "# note\n\n" + written(*CLEAN["csv"]) + '"two\nlines",b,2024-03-05,1\n'
    tail = '"c",d,2024-03-06,1\n'
    with pytest.raises(InputError, match=f"line 46: .*{fault}.*--skip-bad-rows"):
        read(tmp_path, f"{good}{row}\n{tail}")
    network = read(tmp_path, f"{good}{row}\n{tail}", skip_bad_rows=True)
    assert network.dropped == {"bad rows": 1}
    assert contents(network) == contents(read(tmp_path, good + tail))


@pytest.mark.parametrize("first", ["1,2,x", "1,2", '"Ann,Bob,50', "Ann,Bob,n/a"])
def test_a_bad_first_row_is_not_taken_for_a_header(tmp_path, first):
    with pytest.raises(InputError, match=r"line 1: .*--header"):
        read(tmp_path, f"{first}\n" + "Ann,Bob,100\nBob,Cy,200\n" * 2)


def test_the_header_shows_which_mark_separates(tmp_path):
    content = "source,target,time,tags\n" + "a,b,1,x|3|z\n" * 9
    assert edges(read(tmp_path, content)) == {(0, "a", "b"): 1}


def test_header_option(tmp_path):
    content = "7,8,2019\n1,2,100\n2,1,200\n"
    assert read(tmp_path, content).n_nodes == 4
    assert read(tmp_path, content, header=True).n_nodes == 2


def test_hashtags_are_labels_but_numbers_can_be_commented_out(tmp_path):
    assert read(tmp_path, "#a,#b,1\n# c,d,2\nx,#a,3\n").labels.tolist() == ["#a", "#b", "x"]
    network = read(tmp_path, "#9,8,100\n1,2,100\n#3,4,200\n2,1,300\n")
    assert network.labels.tolist() == ["1", "2"]


@pytest.mark.usefixtures("blocks")
def test_code_pages(tmp_path, caplog):
    plain = "source,target,time\n" + "a,b,1\n" * 200
    assert "é" in read(tmp_path, (plain + "é,b,2\n").encode("cp1252")).labels
    assert "Windows-1252" in caplog.text
    for label, encoding in [("Иван", "cp1251"), ("田中", "shift_jis"), ("Michał", "cp1250")]:
        content = f"{plain}{label},b,2\n".encode(encoding)
        with pytest.raises(InputError, match=r"line 202.*--encoding"):
            read(tmp_path, content)
        assert label in read(tmp_path, content, encoding=encoding).labels
    for first, second in [("utf-8", "cp1252"), ("cp1252", "utf-8")]:
        rows = [(plain + "é,b,2\n").encode(first), ("a,b,1\n" * 200 + "é,b,2\n").encode(second)]
        with pytest.raises(InputError, match="mixes encodings"):
            read(tmp_path, b"".join(rows))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param(b"", "no events", id="empty"),
        pytest.param(b"source,target,time\n", "no events", id="header"),
        pytest.param(b"1 2\n2 3\n", "has 2 columns", id="static"),
        pytest.param(b"1:2:3\n", "--separator", id="separator"),
        pytest.param(b"a|1,b|2,1\n", r"'\|' or by ','.*--separator", id="two separators"),
        pytest.param(bytes(range(32)) * 9, "is not text", id="binary"),
        pytest.param(b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as xlsx", id="xls"),
        pytest.param(b"PAR1 and no more", "damaged", id="parquet"),
        pytest.param(gzip.compress(written(*CLEAN["csv"]).encode())[:-9], "cut short", id="gzip"),
        pytest.param(zipped({"README": "1", "b.pdf": "2"}), "holds no data file", id="zip"),
        pytest.param(b"a,b,1\n" + b"x" * 2**21, "line 2: .* limit of 1,048,576", id="long line"),
        pytest.param(b"1," * 5000, "at most 4,096 columns", id="wide"),
    ],
)
def test_files_that_cannot_be_read(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_decompression_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "FREE_EXPANSION", 2**20)
    with pytest.raises(InputError, match="200 times its size"):
        read(tmp_path, gzip.compress(b"1,2,100\n2,1,200\n" * 10**6))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no event file at .*calls"):
        read_events(tmp_path / "calls*.csv")


@pytest.mark.parametrize("late", ["007 7", "1 16777216", "x -1", "1  2", "99999999999999999999 1"])
def test_the_compiled_parser_hands_back_what_is_not_plain(tmp_path, monkeypatch, late):
    content = written(" ", NUMBERS * 3) + f"{late} 1710000000 1\n" + written(" ", NUMBERS)
    wanted = contents(read(tmp_path, content, **OPTIONS))
    assert set(late.split()) <= set(wanted[0])
    monkeypatch.setattr(text, "BLOCK", 300)
    monkeypatch.setattr(text, "COMPILED_BLOCK", 1)
    assert contents(read(tmp_path, content, **OPTIONS)) == wanted
