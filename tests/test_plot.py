"""Plots show the right numbers, and labels as they were typed."""

import io
import itertools
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text

import distcent
from distcent import plot
from tests import reference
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
        ("nodal-betweenness --every 2 --highlight a", "--plot", "a.svg", b"<?xml"),
        ("edge-betweenness --highlight a", "--plot", "a.svg", b"<?xml"),
        ("group-betweenness --nodes a", "--plot", "a.svg", b"<?xml"),
        ("group-betweenness --best 1", "--plot", "a.svg", b"<?xml"),
        ("sensitivity --windows 1,2", "--plot", "a.svg", b"<?xml"),
    ],
)
def test_the_command_writes_a_picture_beside_its_table(tmp_path, command, option, name, magic):
    events = write_events(tmp_path / "e.csv", [("a", "b", 0), ("b", "c", 1), ("c", "a", 2)])
    assert run(*command.split(), events, option, tmp_path / name).rows()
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


def texts_of(artists):
    return [each.get_text() for each in artists]


def test_a_title_is_in_the_terms_that_were_given(ax):
    calls = pd.DataFrame({"source": [*"abca"], "target": [*"bcab"], "time": [0, 3600, 9e4, 3e5]})
    network = distcent.from_dataframe(calls, window="1h")
    result = distcent.receive(network, alpha="auto", half_life="9h", slices=(0, 30), strict=True)
    assert plot.ranking(result, ax=ax).get_title() == (
        f"Running receive\nwindow 1h, slices 0:30, α auto ({result.attrs['alpha']:.3g}), strict, "
        "half-life 9h"
    )
    daily = distcent.nodal_betweenness(network, alpha=0, every="1d")
    assert plot.heat_map(daily, ax=ax).get_title().endswith("1h, every 1d, α 0 (shortest walks)")
    assert ax.get_xlabel().startswith("start of period (days)")
    assert texts_of(ax.get_xticklabels()) == ["0", "1", "2", "3"]


def test_dates_are_shown_in_their_own_zone(ax):
    times = ["2024-07-01 09:00", "2024-07-01 15:00"]
    calls = pd.DataFrame({"source": [*"ab"], "target": [*"bc"], "time": times})
    network = distcent.from_dataframe(calls, window="1h", timezone="Asia/Tokyo")
    plot.timeline(distcent.temporal_betweenness(network), ax=ax)
    ticks = dict(zip(texts_of(ax.get_xticklabels()), ax.get_xticks(), strict=True))
    assert ax.get_xlabel() == "time (Asia/Tokyo)" and "temporal betweenness" in ax.get_ylabel()
    assert ticks["09:00"] == ax.lines[0].get_xydata()[0, 0]


def test_a_highlighted_node_is_drawn_wherever_it_ranks(network, ax):
    result = distcent.broadcast(network)
    last = result.index[-1]
    plot.ranking(result, top=2, highlight=[str(last)], ax=ax)
    assert [bar.get_width() for bar in ax.patches] == result["score"].iloc[[0, 1, -1]].tolist()
    first, second, marked = (bar.get_facecolor() for bar in ax.patches)
    assert first == second != marked and "rank 6" in ax.texts[-1].get_text()
    with pytest.raises(distcent.InputError, match="no 'nobody' to highlight"):
        plot.ranking(result, highlight="nobody", ax=ax)


def test_edges_and_groups_are_ranked_under_their_names(network):
    left, right = Figure().subplots(1, 2)
    edges = distcent.edge_betweenness(network)
    plot.ranking(edges, top=2, ax=left)
    assert texts_of(left.get_yticklabels()) == [f"{a} → {b}" for a, b in edges.index[:2]]
    groups = distcent.group_betweenness(network, groups={"one": [0], "three": [0, 1, 2]})
    plot.ranking(groups, ax=right)
    widths = [bar.get_width() for bar in right.patches]
    drawn = dict(zip(texts_of(right.get_yticklabels()), widths, strict=True))
    assert drawn == {"one (1)": groups["score"]["one"], "three (3)": groups["score"]["three"]}


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_the_labels_of_points_in_one_place_do_not_overlap(ax, scale):
    network = network_of([np.roll(np.eye(12), 1, axis=1)])  # a ring, whose nodes are all alike
    plot.against_degree(distcent.broadcast(network), network, top=12, ax=ax).set_yscale(scale)
    ax.figure.savefig(io.BytesIO(), format="png")
    boxes = [Text.get_window_extent(label) for label in ax.texts]
    assert len(boxes) == 12 and all(ax.bbox.contains(*box.p0) for box in boxes)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_the_heat_map_has_a_row_for_each_leader(network, ax):
    result = distcent.nodal_betweenness(network, every=2)
    grid = result["score"].unstack("period")
    quietest = grid.max(axis=1).idxmin()
    plot.heat_map(result, top=2, highlight=quietest, ax=ax)
    shown = list(map(int, texts_of(ax.get_yticklabels())))
    assert set(shown) == {*grid.max(axis=1).nlargest(2).index, quietest}
    np.testing.assert_array_equal(ax.images[0].get_array(), grid.loc[shown])


def test_the_best_group_stands_beside_the_leaders_by_betweenness_and_by_degree(ax):
    matrices = random_matrices(5, n=9, slices=4, density=0.2, weighted=True)
    network, used = network_of(matrices), matrices[1:]
    result = distcent.group_betweenness(network, best=3, alpha=0.1, slices=(1, 4))
    plot.best_group(result, network, ax=ax)
    whole = reference.communicability(used, 0.1)
    reachable = (whole > 0) & ~np.eye(9, dtype=bool)

    def lost(group):
        kept = ~np.isin(np.arange(9), group)
        left = reference.communicability([each * np.outer(kept, kept) for each in used], 0.1)
        return 1 - (left[reachable] / whole[reachable]).mean()

    orders = (
        result["node"].tolist(),
        np.argsort(-reference.nodal_betweenness(used, 0.1)),
        np.argsort(-(sum(used) + sum(used).T).sum(0)),
    )
    for line, order in zip(ax.lines, orders, strict=True):
        assert line.get_ydata() == pytest.approx([lost(order[:k]) for k in range(4)])
    assert texts_of(ax.texts) == list(map(str, result["node"]))


def test_rank_changes_follow_the_leaders_at_auto(network, ax):
    result = distcent.sensitivity(network)
    ranks = result["rank"].droplevel("window").unstack("alpha")
    [auto] = [run["alpha"] for run in result.attrs["runs"] if run["alpha_auto"]]
    leaders = ranks[auto].nsmallest(3).index
    plot.rank_changes(result, top=3, ax=ax)
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], ranks.loc[leaders])
    assert texts_of(ax.texts) == list(map(str, leaders))


def test_a_score_is_labelled_as_a_mean_over_pairs(network):
    nodes, slices, group = Figure().subplots(1, 3)
    plot.ranking(distcent.nodal_betweenness(network), ax=nodes)
    plot.timeline(distcent.temporal_betweenness(network), ax=slices)
    plot.best_group(distcent.group_betweenness(network, best=1), network, ax=group)
    assert nodes.get_xlabel().endswith("(mean share of a pair's walks lost)")
    assert slices.get_ylabel().endswith("(mean share of a pair's walks lost, × n/(n − 2))")
    assert "mean share of a reachable pair's walks" in group.get_ylabel()


# What each kind of eye makes of linear RGB, after Machado, Oliveira and Fernandes (2009).
VISION = {
    "full": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def as_seen(color, vision):
    """In CIELAB, where distance is how different two colours look."""
    rgb = np.array(to_rgb(color))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]
    xyz = to_xyz @ (VISION[vision] @ linear).clip(0, 1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize(
    "picture, measure", [("trajectories", "trajectory"), ("rank_changes", "sensitivity")]
)
def test_lines_can_be_told_apart_by_the_colour_blind(ax, picture, measure, vision):
    network = network_of(random_matrices(3, n=12, slices=3, density=0.2, weighted=True))
    getattr(plot, picture)(getattr(distcent, measure)(network), top=12, ax=ax)
    assert len(ax.lines) == 12
    for one, other in itertools.combinations(ax.lines, 2):
        apart = as_seen(one.get_color(), vision) - as_seen(other.get_color(), vision)
        assert np.linalg.norm(apart) > 20 or one.get_linestyle() != other.get_linestyle()
