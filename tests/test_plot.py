"""Plots show the right numbers, and labels as they were typed."""

import io
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import distcent
from distcent import plot
from tests.commands import run, write_events
from tests.networks import network_of, random_matrices

MATRICES = random_matrices(3, n=6, slices=5, density=0.3, weighted=True)
AWKWARD = ["$a^$", r"$\alpha$ & <b>", "_hidden", "50%", ("x", 1), "w" * 200 + "end"]


@pytest.fixture
def ax():
    return Figure(**plot.FIGURE).add_subplot()


@pytest.fixture
def network():
    return network_of(MATRICES)


def test_ranking_draws_the_leaders_and_their_intervals(network, ax):
    result = distcent.nodal_betweenness(network, samples=4, seed=0)
    assert plot.ranking(result.iloc[::-1], top=3, ax=ax) is ax
    leaders = result.head(3)
    assert [bar.get_width() for bar in ax.patches] == leaders["score"].tolist()
    assert [label.get_text() for label in ax.get_yticklabels()] == list(map(str, leaders.index))
    ends = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    np.testing.assert_array_equal(ends, leaders[["low", "high"]])
    assert ax.yaxis_inverted() and "betweenness" in ax.get_title()


def test_scores_beyond_float64_are_drawn_as_logarithms(ax):
    result = distcent.broadcast(network_of([1 - np.eye(3)] * 400), normalize="none")
    plot.ranking(result, ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([400] * 3)
    assert "log10" in ax.get_xlabel()


@pytest.mark.parametrize("count", [3, 10_000, 1_000_000])
def test_timeline_follows_real_time_and_keeps_a_lone_peak(ax, count):
    starts = pd.date_range("2024-01-01", periods=count, freq="20s", tz="UTC")
    scores = np.random.default_rng(0).random(count)
    scores[count // 3] = 5
    result = pd.DataFrame({"start": starts, "score": scores}).rename_axis("slice")
    result.attrs["window"] = "20s"
    x, y = plot.timeline(result, ax=ax).lines[0].get_data()
    assert (x[y.argmax()], y.max()) == (starts[count // 3].to_datetime64(), 5)
    assert x[-1] - x[0] == np.timedelta64(20 * count, "s") and len(x) < 25_000


def test_uneven_instants_stand_at_their_own_times(ax):
    times = [0, 1, 5, 50, 51]
    result = distcent.temporal_betweenness(network_of(MATRICES, times=times))
    tips = [segment[1] for segment in plot.timeline(result, ax=ax).collections[0].get_segments()]
    np.testing.assert_array_equal(tips, np.c_[times, result["score"]])


def test_trajectories_follow_the_leaders(network, ax):
    result = distcent.trajectory(network, "receive", decay=0.2)
    grid = result["score"].unstack()
    leaders = grid.mean().nlargest(2).index
    plot.trajectories(result, top=2, ax=ax)
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], grid[leaders].T)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(map(str, leaders))


@pytest.mark.parametrize(
    "measure, axes", [("broadcast", [1]), ("receive", [0]), ("nodal_betweenness", [0, 1])]
)
def test_degree_is_the_one_that_suits_the_measure(network, ax, measure, axes):
    result = getattr(distcent, measure)(network)
    plot.against_degree(result, network, top=2, ax=ax)
    degrees = sum(sum(MATRICES).sum(axis) for axis in axes)
    points = np.concatenate([dots.get_offsets() for dots in ax.collections])
    wanted = np.c_[degrees[result.index], result["score"]]
    np.testing.assert_allclose(points, np.roll(wanted, -2, axis=0))


@pytest.mark.filterwarnings("error")  # as when long labels leave the axes no room
@pytest.mark.parametrize("picture", ["ranking", "trajectories", "against_degree"])
def test_labels_show_as_typed(network, ax, picture):
    network.labels = pd.Index(AWKWARD, dtype=object, tupleize_cols=False)
    result = (distcent.trajectory if picture == "trajectories" else distcent.receive)(network)
    getattr(plot, picture)(result, *[network] * (picture == "against_degree"), top=6, ax=ax)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.BytesIO(), format="svg")
    texts = set(ElementTree.fromstring(svg.getvalue()).itertext())
    assert {*map(str, AWKWARD[:-1]), "w" * 15 + "…" + "w" * 11 + "end"} <= texts


def test_long_labels_that_differ_only_in_the_middle_stay_apart(network, ax):
    network.labels = pd.Index([f"{'w' * 50}-{k}-{'w' * 50}" for k in range(6)])
    result = distcent.receive(network)
    shown = [label.get_text() for label in plot.ranking(result, ax=ax).get_yticklabels()]
    assert [name.split("-")[1] for name in shown] == [name.split("-")[1] for name in result.index]


def test_without_axes_a_new_figure_is_made(network):
    matplotlib.use("agg")
    figure = distcent.plot.ranking(distcent.receive(network)).figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)


def test_the_wrong_kind_of_result_is_refused(network, ax):
    with pytest.raises(distcent.InputError, match="temporal_betweenness"):
        plot.timeline(distcent.receive(network), ax=ax)
    with pytest.raises(distcent.InputError, match="this network lacks"):
        plot.against_degree(distcent.receive(network), network_of([1 - np.eye(3)]), ax=ax)


@pytest.mark.parametrize(
    "command, option, name, magic",
    [
        ("nodal-betweenness", "--plot", "a.png", b"\x89PNG"),
        ("temporal-betweenness", "--plot", "a.svg", b"<?xml"),
        ("trajectory", "--plot", "a.PDF", b"%PDF"),
        ("supra", "--plot-degree", "a.png", b"\x89PNG"),
    ],
)
def test_the_command_writes_a_picture_beside_its_table(tmp_path, command, option, name, magic):
    events = write_events(tmp_path / "e.csv", [("a", "b", 0), ("b", "c", 1), ("c", "a", 2)])
    assert run(command, events, option, tmp_path / name).rows()
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_a_missing_matplotlib_is_reported_before_the_run(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    outcome = run("receive", "not-yet-read.csv", "--plot", tmp_path / "a.png")
    assert outcome.status == 2 and "pip install matplotlib" in outcome.err


def test_a_timeline_invents_no_score_for_rows_that_were_left_out(ax):
    result = pd.DataFrame({"start": [30, 0], "score": [2.0, 1.0]}, pd.Index([3, 0], name="slice"))
    result.attrs["window"] = "10"
    tips = [segment[1] for segment in plot.timeline(result, ax=ax).collections[0].get_segments()]
    np.testing.assert_array_equal(tips, [[0, 1], [30, 2]])
    assert not ax.lines


def test_a_ranking_of_scores_alone(network, ax):
    result = distcent.broadcast(network, decay=0.1)
    plot.ranking(result[["score"]].sort_index(), ax=ax)
    assert [bar.get_width() for bar in ax.patches] == result["score"].tolist()
    assert ax.get_title().startswith("Running broadcast")
