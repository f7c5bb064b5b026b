"""What earlier releases used, and did not write into their checkpoints."""

from distcent.runtime.run import Run

SCHEME = 1  # of a checkpoint that names none

# By the names under which `Tuning.value` now records them.
CONSTANTS = {
    "edges_per_part": 250_000,
    "workers_per_host": 8,
    "stage_copies": 32,
    "peeled_share": 0.7,
    "sources_per_task": 8,
    "walks_per_source": 1024,
    "groups_per_task": 4,
    "first_candidates": 128,
    "drawing_partition_edges": 0,  # the whole network
}


def has_begun_a_job(run: Run) -> bool:
    """Whether the checkpoint is from an earlier run of the job, by any release.

    The number of threads is the one thing that every release has recorded as soon as a job began.
    """
    return run.remembers("threads")


def has_drawn_walks(run: Run) -> bool:
    """Whether an earlier run of ``--best`` with ``--samples`` had got as far as drawing its walks.

    If it did not also record its sample, it drew its sources with equal chances.
    """
    return run.remembers("walks")


def surveyed_sources(edges: int) -> int:
    """The size of the even sample from which those releases chose α."""
    return 8 if edges > 1_000_000 else 32
