"""Slicing, labels and the choice of columns."""

import io
import logging

import numpy as np
import pandas as pd
import pytest

from distcent import InputError, from_dataframe, open_zarr, read_events
from distcent.kernels.slices import slices_from_edges
from tests.events import contents, edges, literal, read

HEAD = "source,target,time\n"


def test_real_files_need_no_column_options(expected):
    flags = [flag for flag in expected["options"] if flag != "--undirected"]
    options = {flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    options["directed"] = flags == expected["options"]
    told = read_events(expected["path"], **options)
    assert (told.n_nodes, told.n_slices) == (expected["nodes"], expected["slices"])
    for role in ("source", "target", "time"):
        del options[role]
    assert contents(read_events(expected["path"], **options)) == contents(told)


@pytest.mark.parametrize(
    ("name", "columns", "skip"),
    [
        ("tnet_malawi_pilot.csv.gz", [3, 4, 1], 1),
        ("soc-sign-bitcoinotc.csv", [0, 1, 3], 0),
        ("copenhagen_calls.csv", [0, 1, 2], 1),
    ],
)
def test_other_real_files(shared, name, columns, skip):
    path = shared / "data" / name
    source, target, time = pd.read_csv(path, header=None, skiprows=skip)[columns].to_numpy().T
    days = time // 86400 - time.min() // 86400
    rows = zip(days, source, target, strict=True)
    wanted = {(day, str(a), str(b)): 1 for day, a, b in rows if a != b}
    assert edges(read_events(path, window="1d")) == wanted


def test_resaved_calls_are_ambiguous_until_their_format_is_given(shared):
    resaved = shared / "data" / "vast_calls_resaved.csv"
    with pytest.raises(InputError, match=r"(?s)ambiguous.*--time-format.*6/1/2006 0:11"):
        read_events(resaved, window="30min")
    clean = contents(read_events(shared / "data" / "vast_calls.csv"))
    for time_format in ("month-first", "%m/%d/%Y %H:%M"):
        assert contents(read_events(resaved, time_format=time_format)) == clean


@pytest.mark.parametrize("seed", range(60))
def test_slices_follow_the_literal_rules(tmp_path, seed):
    rng = np.random.default_rng(seed)
    step = [1, 10][seed % 2]

    def ticks(low, high):
        value = int(rng.integers(low, high))
        return value / step if step > 1 else value

    options = {
        "window": [None, ticks(1, 9), 2.5, ticks(1, 9)][rng.integers(4)],
        "start": [None, ticks(-30, -5)][rng.integers(2)],
        "end": [None, ticks(5, 30)][rng.integers(2)],
        "directed": bool(rng.integers(2)),
    }
    weighted, spread = bool(rng.integers(2)), bool(options["window"] and rng.integers(2))
    rows = [
        (*rng.choice(list("abcdefg"), 2), ticks(-30, 30), rng.integers(4), spread * ticks(-2, 12))
        for _ in range(40)
    ]
    text = "source,target,time,w,d\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    columns = {"weight": "w" if weighted else None, "duration": "d" if spread else None}
    network = read(tmp_path, text, **options, **columns)
    labels, times, wanted = literal(rows, **options, weighted=weighted)
    assert network.labels.tolist() == labels
    assert network.times.tolist() == pytest.approx(times)
    assert edges(network) == wanted


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("scale", [1, 2**58])
def test_edges_are_sorted_whether_or_not_they_pack_into_one_integer(scale, weighted):
    number, source, target, weight = np.random.default_rng(0).integers(6, size=(4, 300))
    number = (number - 3) * scale
    run = slices_from_edges(number, source, target, weight if weighted else None, directed=True)
    wanted = {}
    for *key, value in sorted(zip(number, source, target, weight, strict=True)):
        if key[1] != key[2] and (value or not weighted):
            wanted[*key] = wanted.get(tuple(key), 0) + value if weighted else 1
    assert list(zip(run.edge_numbers(), run.source, run.target, strict=True)) == list(wanted)
    assert run.weight.tolist() == list(wanted.values())


def test_each_distinct_time_is_a_slice_and_a_window_is_suggested(tmp_path, caplog):
    network = read(tmp_path, HEAD + "a,b,100\nb,c,101\nc,c,102\nc,a,103\n")
    assert network.times.tolist() == [100, 101, 102, 103]
    assert network.dropped == {"self-loops": 1}
    assert "--window" in caplog.text


def test_dropped_rows_are_counted_by_reason(tmp_path):
    text = "source,target,time,w\na,b,1,1\n# note\na,a,1,1\nb,c,2,0\nx,y,9,1\na,b,?,1\na,b\n"
    network = read(tmp_path, text, weight="w", end=5, skip_bad_rows=True)
    assert network.labels.tolist() == ["a", "b", "c"]
    assert network.dropped == {
        "bad rows": 2,
        "comment lines": 1,
        "outside the time range": 1,
        "self-loops": 1,
        "zero weights": 1,
    }


def test_weights_are_not_used_unasked(tmp_path):
    network = read(tmp_path, "source,target,weight,time\na,b,-5,1\na,b,3,1\n")
    assert (network.weighted, edges(network)) == (False, {(0, "a", "b"): 1})


@pytest.mark.parametrize("weight", ["-1", "nan", "inf", "1e999", "", "#DIV/0!", "about 3"])
def test_unusable_weights_are_refused(tmp_path, weight):
    with pytest.raises(InputError, match="line 3: the weight"):
        read(tmp_path, f"source,target,time,w\na,b,1,1.5\nb,c,2,{weight}\n", weight="w")


def test_weights_that_overflow_are_refused(tmp_path):
    with pytest.raises(InputError, match="add up past"):
        read(tmp_path, "source,target,time,w\n" + "a,b,1,1e308\n" * 2, weight="w")


def test_negative_durations_count_where_they_start(tmp_path, caplog):
    text = "source,target,time,d\na,b,2024-01-01 00:10,-700\nb,c,2024-01-01 00:09,0:11:00\n"
    network = read(tmp_path, text, duration="d", window="10min")
    assert set(edges(network)) == {(1, "a", "b"), (0, "b", "c"), (1, "b", "c")}
    assert "1 duration(s) are negative" in caplog.text


def test_labels_come_back_as_written_in_natural_order(tmp_path, caplog):
    labels = ["007", "7", "10", "123456789012345678901234", "NA", "n2", "n10", "nan", "é"]
    rows = "".join(f"{label},7,1\n" for label in reversed(labels))
    assert read(tmp_path, HEAD + rows).labels.tolist() == labels
    assert "'007' and '7' look alike" in caplog.text


@pytest.mark.parametrize("pair", ["Bob,BOB", "Bob,Bob.", "12,12.0", "995,9.95E+02", "9,\uff19"])
def test_labels_that_look_alike_stay_apart_with_a_warning(tmp_path, caplog, pair):
    assert read(tmp_path, f"{HEAD}{pair},1\n").n_nodes == 2
    assert "look alike" in caplog.text


def test_an_accent_stored_both_ways_is_one_node(tmp_path):
    network = read(tmp_path, HEAD + "e\u0301,b,1\nb,\xe9,2\nb,o\u0308,2\n")
    assert network.labels.tolist() == ["b", "o\u0308", "\xe9"]


def test_a_word_among_numbered_nodes_is_pointed_out(tmp_path, caplog):
    read(tmp_path, HEAD + "".join(f"{n},NaN,1\n" for n in range(20)))
    assert "whole number but 'NaN'" in caplog.text


def test_fixed_node_list(tmp_path):
    network = read(tmp_path, HEAD + "1,2,5\n2,3,6\n", nodes=[9, 3, 2, 1])
    assert network.labels.tolist() == [9, 3, 2, 1]
    assert set(edges(network)) == {(0, 1, 2), (1, 2, 3)}
    for nodes, message in [([1, 2], "lacks 1 .* '3'"), ([1, 1], "twice"), ([1, "1"], "same as")]:
        with pytest.raises(InputError, match=message):
            read(tmp_path, HEAD + "1,2,5\n2,3,6\n", nodes=nodes)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time,TARGET,Source", "{t},{b},{a}"),
        ("Source,Target,Type,Id,Label,timeset,Weight", "{a},{b},Directed,{n},,<[{t}.0]>,1"),
        (",contact_time,day,id2,id1", "{n},{t},4,{b},{a}"),
        ("# timestamp, user_a, user_b, rssi", "{t},{a},{b},-70"),
        ("# ToNodeId\tFromNodeId\tTime", "{b}\t{a}\t{t}"),
        ("TARGET_PAGE;SOURCE_PAGE;Time (s)", "{b};{a};{t}"),
        ("a,b,t,v", "{a},{b},{t},{a}"),
        ("user1,user2,time,source", "{a},{b},{t},web"),
        ("V1,V2,V3", "{t},{a},{b}"),
        ("foo,bar,baz", "{a},{b},{t}"),
        ('"from" "to" "time"', '"{n}" {a} {b} {t}'),
        (",0,1,2", "{n},{a},{b},{t}"),
        ("% asym positive\n% 4 3 3", "{a} {b}\t{n}\t{t}"),
        ("%%MatrixMarket matrix coordinate\n3 3 4", "{a} {b} {t}"),
        ("", "{t} {a} {b}"),
        ("", "{a},{b},1,{t}"),
        ("", "{t}\t{a}\t{b}\t{role_a}\t{role_b}"),
    ],
)
def test_columns_are_found(tmp_path, header, row):
    rows = [(1, 2, 100), (2, 3, 120), (3, 1, 140), (2, 1, 160)]
    roles = {1: "MED", 2: "MED", 3: "PAT"}
    lines = [
        row.format(a=a, b=b, t=t, n=n, role_a=roles[a], role_b=roles[b])
        for n, (a, b, t) in enumerate(rows, 1)
    ]
    network = read(tmp_path, "\n".join([header, *lines]))
    assert network.times.tolist() == [100, 120, 140, 160]
    assert list(edges(network)) == [(k, str(a), str(b)) for k, (a, b, _) in enumerate(rows)]


def test_the_choice_is_reported(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    read(tmp_path, "My calls\n\nwhen;to;from\n1;a;b\n")
    assert "semicolon-separated, events from line 4" in caplog.text
    assert "source = column 3 ('from'), target = column 2 ('to'), time = column 1" in caplog.text


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("1 2 3\n3 1 2\n2 3 1\n", "--source, --target, --time"),
        ("1 2 50 7\n2 3 20 9\n3 1 40 8\n", "--time"),
        ("from,to,sent_at,read_at\na,b,1,2\n", "--time"),
        ("from,sender,to,time\na,x,b,1\n", "--source"),
        ("from,to,weight\na,b,1\nb,c,2\n", "--time"),
        ("from,to,x,y\na,b,1,k\nb,c,2,k\n", "--time"),
        ("from,to,day,time\na,b,1,9:30\nb,c,2,8:30\n", "--time"),
        ("a b 5 Mar 2024\nb c 2 Apr 2024\n", "--time"),
        pytest.param("a b 1 7\nb c 1 3\n" * 900, "--time", id="a long first slice"),
        ("% sym weighted\n1 2 5\n2 3 7\n", "--time"),
        ("source target time\n5 2 3 70\n2 5 4 90\n", "--time"),
    ],
)
def test_doubt_shows_the_rows_and_names_the_option(tmp_path, text, option):
    with pytest.raises(InputError, match=f"(?s)Say which with {option},.*The first rows"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "tiem"}, "no column 'tiem' for --time. Give one of 'source'"),
        ({"source": 0}, "position from 1 to 3"),
        ({"source": 1, "target": "source"}, "both column 1"),
        ({"window": "1m"}, "such as 20s, 30min"),
        ({"window": 0}, "positive length"),
        ({"start": 5, "end": 5}, "not before"),
        ({"start": 50}, "no events between .* from 1 to 2"),
        ({"end": 2}, "no edges"),
        ({"start": "2024-01-01"}, "do not look like Unix"),
        ({"time_format": "iso"}, "not known"),
        ({"encoding": "klingon"}, "not known"),
        ({"separator": "ab"}, "--separator"),
        ({"decimal": ";"}, "--decimal"),
    ],
)
def test_unusable_options(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, HEAD + "a,a,1\nb,c,2\n", **options)


def test_a_mistyped_option_is_not_ignored(tmp_path):
    with pytest.raises(TypeError, match="windw"):
        read(tmp_path, HEAD + "a,b,1\n", windw=2)


@pytest.mark.parametrize(
    "labels",
    [[1, 2, 3], [-1, 5, 2**40], [0.5, 1.0, 2.0], [" a", "007", "7"], [1, "1", ("x", 2)]],
)
def test_a_frames_labels_keep_their_type_through_the_store(tmp_path, labels):
    a, b, c = labels
    network = from_dataframe(pd.DataFrame({"from": [c, a], "to": [b, b], "time": [1, 2]}))
    network.to_zarr(tmp_path / "store")
    for each in (network, open_zarr(tmp_path / "store")):
        assert [(type(x), x) for x in each.labels.tolist()] == [(type(x), x) for x in labels]
        assert list(edges(each)) == [(0, c, b), (1, a, b)]


def test_frames_of_every_make_agree():
    import dask.dataframe

    times = pd.date_range("2024-03-30", periods=6, freq="12h", tz="Europe/Paris")
    frame = pd.DataFrame({"u": list("abcabc"), "v": list("bcabca"), "time": times})
    wanted = contents(from_dataframe(frame, window="1d"))
    assert wanted[1][0] == pd.Timestamp("2024-03-29", tz="UTC")
    for other in [
        dask.dataframe.from_pandas(frame, npartitions=3),
        frame.set_index("time"),
        frame.set_index("time").rename_axis(None),
        frame.astype("category"),
        frame.astype(object),
        frame.astype(str),
        frame.convert_dtypes(dtype_backend="pyarrow"),
        frame.set_axis(range(3), axis=1),
    ]:
        assert contents(from_dataframe(other, window=pd.Timedelta(days=1))) == wanted


@pytest.mark.parametrize("column", ["from", "time"])
def test_a_frames_missing_values_are_bad_rows(column):
    frame = pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 1], "time": [1, 2, 3]}, dtype="Int64")
    frame.loc[1, column] = None
    with pytest.raises(InputError, match="row 2"):
        from_dataframe(frame)
    assert list(edges(from_dataframe(frame, skip_bad_rows=True))) == [(0, 1, 2), (1, 3, 1)]


def test_periods_are_the_dates_that_they_start_at():
    days = pd.period_range("2024-03-04", periods=3, freq="D")
    frame = pd.DataFrame({"source": [*"abc"], "target": [*"bca"], "time": days})
    assert from_dataframe(frame, window="1d").times.equals(days.start_time.tz_localize("UTC"))


def test_an_open_file_is_not_taken_for_a_list_of_names():
    with pytest.raises(InputError, match="not an open file"):
        read_events(io.StringIO(HEAD + "a,b,1\n"))


@pytest.mark.parametrize(
    ("reply", "directed", "warned"),
    [("", True, True), ("", False, False), ("1,0,5\n", True, False)],
)
def test_contacts_read_as_directed_are_pointed_out(tmp_path, caplog, reply, directed, warned):
    rows = "".join(f"{i},{j},{t}\n" for t in range(3) for j in range(20) for i in range(j))
    read(tmp_path, HEAD + rows + reply, directed=directed)
    assert ("consider --undirected" in caplog.text) == warned


@pytest.mark.parametrize(
    ("titles", "options", "warning"),
    [
        ("minute,d", {"window": "1h"}, "says 'minute'"),
        ("Time (ms),d", {"window": "1s"}, "says 'ms'"),
        ("Time (ms),d", {"window": "1s", "time_format": "ms"}, ""),
        ("minute,d", {"window": 60}, ""),
        ("time,length (min)", {"window": "1h", "duration": 4}, "read as lengths"),
        ("start,end", {"window": 60, "duration": 4}, "read as lengths"),
        ("minute,length (minute)", {"window": 60, "duration": 4}, ""),
    ],
)
def test_a_name_that_gives_another_unit_is_pointed_out(tmp_path, caplog, titles, options, warning):
    read(tmp_path, f"from,to,{titles}\na,b,1,5\nb,c,9000,5\n", **options)
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


@pytest.mark.parametrize("length", ["2:00:00", pd.Timedelta("2h")])
def test_a_duration_in_hours_is_not_added_to_milliseconds_as_seconds(length):
    frame = pd.DataFrame({"source": ["a"], "target": ["b"], "time": [1699999200], "d": [length]})
    assert from_dataframe(frame, duration="d", window="1h").n_edges == 2
    with pytest.raises(InputError, match="finer unit"):
        from_dataframe(frame.assign(time=frame["time"] * 1000), duration="d", window="1h")
