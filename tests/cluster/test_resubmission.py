"""Submissions that fail, under stand-ins for the commands of Slurm and PBS and for the clock."""

from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

from distcent import ClusterError
from distcent.cluster import batch
from distcent.cluster.clusterfile import BatchSetup
from tests.toys import define_commands

# A job is a file CLUSTER/ID, which holds the name of the job and that of its workers.
# Each submission takes its fate from the next line of the file `fates`, and by default succeeds.
SUBMIT = r"""
script=$(cat)
name=$(sed -nE 's/^#(SBATCH -J|PBS -N) //p' <<<"$script")
workers=$(sed -nE 's/.* --name ([^ ]+) .*/\1/p' <<<"$script")
echo >>submitted
id=$(wc -l <submitted)
fate=$(sed -n "${id}p" fates)
queue_in() { echo "$name $workers" >"$1/$id"; }
case $fate in
refused) echo "over quota" >&2; exit 1 ;;
garbled) queue_in home; echo "Thank you."; exit ;;
late) queue_in pending ;;
accepted) queue_in "${SBATCH_CLUSTERS:-home}" ;;
lost) ;;
*) queue_in "${SBATCH_CLUSTERS:-home}"; echo "$id${SBATCH_CLUSTERS:+;$SBATCH_CLUSTERS}"; exit ;;
esac
"""
ON_CLUSTER = """
[[ -e silent ]] && exit 1
cluster=home
[[ $1 == --clusters=* ]] && cluster=${1#*=} && shift
cd "$cluster"
shopt -s nullglob
"""
CANCEL = "rm fail-once 2>/dev/null && exit 1" + ON_CLUSTER + 'rm -f "$@"'
COMMANDS = {
    "sbatch": SUBMIT + "echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1",
    "squeue": ON_CLUSTER + 'for id in *; do read name _ <$id; echo "$id $name"; done',
    "scancel": CANCEL,
    "qsub": SUBMIT + "echo 'qsub: Premature end of message' >&2; exit 1",
    "qstat": ON_CLUSTER + "[[ -e $2 ]] || exit 153",
    "qselect": ON_CLUSTER + 'for id in *; do if grep -q "^$4 " $id; then echo $id; fi; done',
    "qdel": CANCEL,
}
UNRELATED = Path("home/900")


class Site:
    """A queue with another run's job in it, and a clock that moves only in `wait`."""

    def __init__(self, kind, stack):
        self.kind, self.stack = kind, stack
        self.now, self.workers = 0, []
        for folder in ("home", "other", "pending"):
            Path(folder).mkdir()
        UNRELATED.write_text("distcent_ffffff distcent_ffffff\n")
        Path("submitted").touch()

    def start(self, fates, jobs=1):
        Path("fates").write_text("\n".join(fates))
        setup = BatchSetup(self.kind, 1, 10**9, 600, "lo", jobs=jobs)
        self.jobs = batch.BatchJobs(setup, "tcp://127.0.0.1:8786", lambda: self.workers, self.stack)

    def wait(self, seconds, step=10):
        for _ in range(seconds // step):
            self.now += step
            self.jobs.tend()

    def run(self, job):
        self.workers.append(Path(job).read_text().split()[1])
        self.jobs.tend()

    def preempt(self, job):
        self.workers.remove(Path(job).read_text().split()[1])
        Path(job).unlink()

    def queued(self):
        assert UNRELATED.exists()
        return {str(job) for job in Path().glob("[ho]*/[0-9]*") if job != UNRELATED}

    def submissions(self):
        return len(Path("submitted").read_text())


@pytest.fixture(params=["slurm", "pbs"])
def site(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SBATCH_CLUSTERS", raising=False)
    define_commands(tmp_path / "bin", monkeypatch, **COMMANDS)
    with ExitStack() as stack:
        site = Site(request.param, stack)
        monkeypatch.setattr(batch, "time", SimpleNamespace(monotonic=lambda: site.now))
        yield site


@pytest.mark.parametrize("fate", ["lost", "refused"])
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failed_replacement_is_tried_again(site, jobs, fate, caplog):
    site.start(["fine"] * jobs + [fate] * 2, jobs)
    for job in site.queued():
        site.run(job)
    site.preempt("home/1")
    site.wait(60)
    assert site.submissions() == jobs + 3
    assert len(site.queued()) == jobs
    assert caplog.text.count("will be tried again") == 1


def test_a_first_submission_with_no_answer_is_tried_again(site):
    site.start(["fine", "lost"], jobs=3)
    site.wait(30)
    assert site.queued() == {"home/1", "home/3", "home/4"}


@pytest.mark.parametrize(("fate", "cause"), [("lost", "did not answer"), ("refused", "over quota")])
def test_a_lasting_failure_is_an_error_after_longer_and_longer_pauses(
    site, monkeypatch, fate, cause
):
    monkeypatch.setattr(batch, "_QUEUE_LOOK_SECONDS", (0, 0))
    site.start(["fine"] + [fate] * 99)
    site.run("home/1")
    site.preempt("home/1")
    first_seen = {}
    with pytest.raises(ClusterError, match=f"8 submissions in a row .*{cause}"):
        for _ in range(200):
            site.wait(5, step=5)
            first_seen.setdefault(site.submissions(), site.now)
    assert [b - a for a, b in pairwise(first_seen.values())] == [5, 10, 20, 40, 80, 160]
    assert site.now - max(first_seen.values()) == 300


def test_failures_do_not_end_a_run_that_has_a_job_in_the_queue(site):
    site.start(["fine"] * 2 + ["refused"] * 9, jobs=2)
    site.run("home/1")
    site.preempt("home/1")
    site.wait(3000, step=300)
    assert site.queued() == {"home/2", "home/12"}


def test_a_job_that_was_accepted_in_silence_is_kept_and_then_cancelled(site):
    site.start(["accepted"])
    site.wait(60)
    assert site.queued() == {"home/1"}
    assert site.submissions() == 1
    site.jobs.stop()
    assert site.queued() == set()


@pytest.mark.parametrize("site", ["slurm"], indirect=True)
def test_such_a_job_is_found_on_the_cluster_where_the_others_went(site, monkeypatch):
    monkeypatch.setenv("SBATCH_CLUSTERS", "other")
    site.start(["fine", "accepted"], jobs=2)
    site.wait(60)
    assert site.queued() == {"other/1", "other/2"}
    site.jobs.stop()
    assert site.queued() == set()


def test_a_job_that_appears_after_its_replacement_is_cancelled(site):
    site.start(["late"])
    site.wait(30)
    site.run("home/2")
    Path("pending/1").rename("home/1")
    site.run("home/1")
    site.wait(30)
    assert site.queued() == {"home/2"}


def test_a_job_with_an_unreadable_receipt_is_cancelled(site):
    with pytest.raises(ClusterError, match="job's id"), site.stack:
        site.start(["garbled"])
    assert site.submissions() == 1
    assert site.queued() == set()


def test_a_job_that_cannot_be_looked_for_is_named(site, caplog):
    site.start(["accepted"])
    Path("silent").touch()
    site.jobs.stop()
    name = Path("home/1").read_text().split()[0]
    assert f"Cancel any that is named {name}" in caplog.text


def test_a_failed_cancellation_is_tried_again(site):
    site.start([])
    Path("fail-once").touch()
    site.jobs.stop()
    assert site.queued() == set()


def test_nothing_is_submitted_after_a_forced_stop(site):
    site.start([])
    site.jobs.stop()
    site.wait(30)
    assert site.submissions() == 1
