"""Graphs on threads and on a client; sizing, plans and progress."""

import io
import operator
import os
import re
import subprocess
import sys
import threading
import warnings
import weakref

import dask
import numpy as np
import psutil
import pytest
from rich.console import Console
from threadpoolctl import threadpool_info, threadpool_limits

from distcent import ConvergenceError, InputError, ResourceError
from distcent.runtime import progress
from distcent.runtime.progress import DryRun, Tracker
from distcent.runtime.run import Run
from distcent.runtime.tasks import Plan, Task
from distcent.runtime.terminal import TerminalReporter
from tests.toys import (
    PLAN,
    Recorder,
    calls,
    logged,
    logged_sum,
    loopback_cluster,
    total,
    wait_until,
)


@pytest.fixture(params=["synchronous", "threads", "client"])
def run(request):
    where = {"client": request.getfixturevalue("client")} if request.param == "client" else {}
    config = {"scheduler": "synchronous"} if request.param == "synchronous" else {"num_workers": 3}
    with dask.config.set(config), Run(**where) as opened:
        yield opened


def echo(*args):
    return args


def pid_after(_):
    return os.getpid()


def refuse():
    raise ConvergenceError("no fixed point")


@pytest.mark.parametrize("seed", range(3))
def test_random_graphs_give_what_plain_calls_give(run, seed):
    rng = np.random.default_rng(seed)
    tasks, values = [], []
    for i in range(40):
        used = rng.integers(0, i, rng.integers(0, 4)) if i else []
        keep = rng.random() < 0.2
        tasks.append(Task(f"t{i}", total, i, *(tasks[j] for j in used), keep=keep))
        values.append(i + sum(values[j] for j in used))
    for ahead in (1, 3, None):
        wanted = rng.integers(0, 40, 8)
        assert run.compute([tasks[i] for i in wanted], ahead=ahead) == [values[i] for i in wanted]


def test_only_tasks_are_replaced_among_the_arguments(run):
    one = Task("one", total, 1)
    task = Task("echo", echo, "one", (len, "abc"), [one, 5], {"a": [1]}, 0, [])
    assert run.compute([task]) == [("one", (len, "abc"), [1, 5], {"a": [1]}, 0, [])]
    assert run.compute([]) == []


def test_a_kept_task_runs_once_and_others_each_time(run, tmp_path):
    for step in range(3):
        kept = Task("kept", logged, tmp_path / "log", 100, keep=True)
        [result] = run.compute(
            [Task("step", total, kept, Task("own", logged, tmp_path / "log", step))]
        )
        assert result[0] == 100 + step
    assert run.compute([kept])[0][0] == 100
    assert calls(tmp_path / "log") == [0, 1, 2, 100]


def test_an_error_comes_back_as_itself_and_the_run_goes_on(run):
    with pytest.raises(ConvergenceError, match=r"^no fixed point$"):
        run.compute([Task("after", total, Task("bad", refuse)), Task("other", total, 1)])
    assert run.compute([Task("after", total, 2)]) == [2]


def test_a_stream_may_be_left_early_but_not_nested(run):
    for _ in run.stream([Task(f"t{i}", total, i) for i in range(50)]):
        with pytest.raises(RuntimeError, match="one graph at a time"):
            run.compute([Task("inner", total)])
        break
    assert sorted(run.stream([Task(f"t{i}", total, -i) for i in range(2)])) == [(0, 0), (1, -1)]


class Census:
    """Counts the arrays that are alive at once."""

    def __init__(self):
        self.alive, self.most, self.lock = weakref.WeakValueDictionary(), 0, threading.Lock()

    def add(self, *parts):
        result = np.ones(1) + sum(parts)
        with self.lock:
            self.alive[id(result)] = result
            self.most = max(self.most, len(self.alive))
        return result


def test_a_long_chain_holds_only_what_is_just_ahead():
    census = Census()
    step = Task("start", census.add)
    for i in range(3000):
        step = Task(f"step{i}", census.add, Task(f"load{i}", census.add), step)
    with dask.config.set(num_workers=3), Run(progress=Recorder()) as run:
        assert run.compute([step], ahead=6)[0] == 6001
    assert census.most <= 12


def test_a_tree_and_a_stream_release_what_they_have_used():
    census = Census()
    leaves = level = [Task(f"leaf{i}", census.add) for i in range(512)]
    while len(level) > 1:
        pairs = range(0, len(level), 2)
        level = [Task(f"{len(level)}/{i}", census.add, *level[i : i + 2]) for i in pairs]
    with dask.config.set(num_workers=1), Run() as run:
        assert run.compute(level)[0] == 1023
        assert sum(result for _, result in run.stream(leaves)) == 512
    assert census.most <= 12


def test_workers_hold_a_bounded_number_of_results_and_none_afterwards(client):
    held = []
    step = Task("start", np.ones, 3)
    for i in range(100):
        step = Task(f"step{i}", operator.add, step, Task(f"load{i}", np.ones, 3), seconds=0.1)
    watcher = Recorder()
    scheduler = client.cluster.scheduler
    watcher.on_advance = lambda _: held.append(
        sum(len(worker.has_what) for worker in list(scheduler.workers.values()))
    )
    with Run(client=client, progress=watcher) as run:
        run.begin(PLAN)
        assert run.compute([step], ahead=8)[0][0] == 101
    assert 0 < max(held) <= 40
    wait_until(lambda: not scheduler.tasks)


def test_tasks_that_share_their_input_go_to_different_workers(client):
    with Run(client=client) as run:
        shared = Task("shared", np.ones, 10**6)
        assert len(set(run.compute([Task(name, pid_after, shared) for name in "ab"]))) == 2


def test_two_runs_on_one_client_share_nothing(client):
    with Run(client=client) as first, Run(client=first.client) as second:
        assert second.client is client
        assert first.compute([Task("x", total, 1, keep=True)]) == [1]
        assert second.compute([Task("x", total, 2, keep=True)]) == [2]


def test_a_large_argument_raises_no_warning(client):
    with warnings.catch_warnings(action="error"), Run(client=client) as run:
        assert run.compute([Task("big", np.sum, np.ones(3_000_000))]) == [3_000_000]


def test_the_current_client_is_used_unless_dask_is_told_otherwise(client):
    with client.as_current():
        with Run(workers="auto") as run:
            assert (run.workers, run.threads) == (2, 2)
            assert run.compute([Task("pid", os.getpid)]) != [os.getpid()]
        with dask.config.set(scheduler="threads"), Run() as run:
            assert run.compute([Task("pid", os.getpid)]) == [os.getpid()]


def test_threads_follow_dasks_settings_and_leave_blas_one_thread():
    with dask.config.set(scheduler="synchronous"), Run() as run:
        assert run.compute([Task("id", threading.get_ident, seconds=99)]) == [threading.get_ident()]
    before = threadpool_info()
    with dask.config.set(num_workers=5), Run() as run:
        assert run.threads == 5
        during, _ = run.compute([Task(name, threadpool_info) for name in "ab"])
    assert {pool["num_threads"] for pool in during if pool["user_api"] == "blas"} == {1}
    assert threadpool_info() == before


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_has_one_thread_inline_and_on_workers_in_this_process():
    with (
        threadpool_limits(2, "blas"),
        loopback_cluster(n_workers=2, processes=False, protocol="tcp") as cluster,
    ):
        before = blas_threads()
        for where in ({}, {"scheduler": cluster.scheduler_address}):
            with Run(**where) as run:
                assert run.compute([Task("alone", blas_threads)]) == [{1}]
                assert run.compute([Task(name, blas_threads) for name in "abcd"]) == [{1}] * 4
                assert blas_threads() == before


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_threads_follow_the_affinity_and_import_no_cluster_code():
    script = (
        "import os, sys; from distcent.runtime.run import Run, Plan, Task\n"
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        "with Run(workers='auto') as run:\n"
        "    run.begin(Plan('toy', 1, 1, 1))\n"
        "    print(run.threads, run.compute([Task('t', abs, -3)]), 'distributed' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1 [3] False\n"


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"workers": 0}, "whole number"),
        ({"client": "tcp://127.0.0.1:1"}, "use scheduler="),
        ({"workers": 1.5}, "whole number"),
        ({"memory_limit": "lots"}, "such as 4GB"),
        ({"memory_limit": "GB"}, "such as 4GB"),
        ({"memory_limit": 4}, "such as 4GB"),
        ({"scheduler": "tcp://127.0.0.1:1", "cluster": "x.yaml"}, "only one"),
    ],
)
def test_bad_options_are_named(where, message):
    with pytest.raises(InputError, match=message), Run(**where):
        pass


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises(TypeError, match="wokers"):
        Run(wokers=2)


def test_a_plan_that_cannot_fit_is_refused_before_any_process_starts():
    plan = Plan("toy", 4, 1.0, task_memory=2**30, advice="Use fewer nodes.")
    children = psutil.Process().children()
    with Run(workers=2, memory_limit="1GB") as run:
        with pytest.raises(ResourceError, match=r"at least 1\.72 GiB.*Use fewer nodes"):
            run.begin(plan)
        assert psutil.Process().children() == children
    with Run(memory_limit="1.72 GiB") as run:
        run.begin(plan)
        assert run.threads == 1  # fewer threads, rather than a refusal


@pytest.mark.parametrize("workers", [None, 2])
def test_the_limit_that_a_refusal_names_works_as_typed(workers):
    def begin(plan, limit):
        with Run(workers=workers, memory_limit=limit, progress=Recorder(dry_run=True)) as run:
            assert run.dry_run
            run.begin(plan)

    for needed in np.geomspace(3e5, 3e13, 200):
        plan = Plan("toy", 4, 1.0, task_memory=int(needed))
        with pytest.raises(ResourceError) as refusal:
            begin(plan, "1MiB")
        with pytest.raises(DryRun):
            begin(plan, re.search(r"--memory-limit ([^\s)]+)", str(refusal.value))[1])


def test_no_worker_is_started_with_too_little_memory_to_start():
    plan, news = Plan("toy", 100, 5000.0, 1000), Recorder(dry_run=True)
    small = {"memory_limit": "40MB", "progress": news}
    with pytest.raises(ResourceError, match="fewer --workers"), Run(workers=1, **small) as run:
        run.begin(plan)
    with dask.config.set(num_workers=2), pytest.raises(DryRun), Run(workers="auto", **small) as run:
        run.begin(plan)
    assert news.forecasts[-1].place == "2 threads of this process"


@pytest.mark.parametrize(
    ("plan", "place"),
    [
        (Plan("toy", 100, 5.0, 1000), "2 threads of this process"),
        (Plan("toy", 100, 5000.0, 1000), "2 worker processes"),
        (Plan("toy", 100, 5000.0, 1000, serial_seconds=4990.0), "2 threads of this process"),
    ],
)
def test_auto_starts_processes_only_when_they_repay_it(plan, place):
    news = Recorder(dry_run=True)
    with dask.config.set(num_workers=2), pytest.raises(DryRun):  # noqa: SIM117
        with Run(workers="auto", progress=news) as run:
            run.begin(plan)
    assert news.forecasts[0].place == place


def test_a_dry_run_prints_the_plan_at_this_processors_pace(capsys, monkeypatch):
    monkeypatch.setattr("distcent.runtime.run.slowness", lambda: 1.5)
    reporter = TerminalReporter(dry_run=True)
    with pytest.raises(DryRun), Run(workers=4, memory_limit="2GiB", progress=reporter) as run:
        run.begin(Plan("sweep", 1200, 7200.0, 2**20, shared_memory=2**20))
    assert capsys.readouterr().out.splitlines() == [
        "method: sweep",
        "tasks: 1,200",
        "runs on: 4 worker processes",
        "memory per worker: 2.00 MiB of 2.00 GiB",
        "estimated time: 45 min",
    ]


def test_the_time_left_follows_the_measured_pace(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    news = Recorder()
    tracker = Tracker(news)
    tracker.start(Plan("toy", 10, 100.0, 0), seconds=50.0, threads=1)
    tracker.skip([Task("saved", total, seconds=20.0)])
    clock[0] += 1000
    tracker.waiting("waiting for workers")
    clock[0] += 10
    tracker.working()
    clock[0] += 190
    tracker.advance(Task("slow", total, seconds=40.0))
    assert news.fractions == [0.0, 0.2, 0.2, 0.6]
    assert news.left == pytest.approx([50, 40, 30, 200], rel=0.1)


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_shown_with_the_time_left(tmp_path, terminal, capsys):
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=terminal, _environ={"TERM": "xterm"})
    with Run(progress=TerminalReporter(console=console)) as run:
        run.begin(Plan("toy", 8, 1000.0, 0))
        run.compute([logged_sum(tmp_path / "log")])
    assert "toy" in screen.getvalue()
    assert "min left" in screen.getvalue()
    assert capsys.readouterr().out == ""
