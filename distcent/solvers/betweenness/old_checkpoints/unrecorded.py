"""What earlier releases used, and did not write into their checkpoints."""

from distcent.runtime.run import Run

SCHEME = 1  # of a checkpoint that names none

# By the names under which `Tuning.value` now records them. Each decides what some piece holds.
CONSTANTS = {
    "edges_per_part": 250_000,  # parts bound the stages
    "workers_per_host": 8,  # with many workers, this makes the parts smaller
    "stage_copies": 32,
    "peeled_share": 0.7,  # the overlap of gates and vias at which a stage is peeled
    "sources_per_task": 8,  # of an estimate
    "walks_per_source": 1024,
    "groups_per_task": 4,  # of an estimate
    "first_candidates": 128,  # that a round of --best scores first
    "drawing_partition_edges": 0,  # the whole network
}


def has_begun_a_job(run: Run) -> bool:
    """Whether the checkpoint is from an earlier run of the job, by any release.

    The number of threads is the one thing that every release has recorded as soon as a job began.
    """
    return run.remembers("threads")


def has_drawn_walks(run: Run) -> bool:
    """Whether an earlier run of ``--best`` with ``--samples`` had got as far as drawing its walks.

    Every release records there how many it draws. Only later ones also record their sample.
    """
    return run.remembers("walks")


def surveyed_sources(edges: int) -> int:
    """The size of the even sample of the releases that did not record how they chose α."""
    return 8 if edges > 1_000_000 else 32
