"""Make small networks take the paths that large ones do."""

from distcent.kernels.betweenness import core_costs, factored
from distcent.solvers.betweenness import costs, estimates, layouts, profile, sweeping


def cut_finely(patch, width=32, wide=False, edges_per_part=20):
    """Many parts and shards, with these lanes."""
    patch.setattr(costs, "WIDTHS", (32,) if wide else (width,))
    patch.setattr(costs, "TASK_SECONDS", (1e-9, 1e-8))
    patch.setattr(costs, "RESULT_BYTE", 0.0)
    patch.setattr(profile, "EDGES_PER_PART", edges_per_part)
    patch.setattr(factored, "PLAIN_GROWTH", -1 if wide else factored.PLAIN_GROWTH)


def solve_cores_by(patch, way):
    """Invert or iterate every core of ten nodes or more. Returns the ways that are then taken."""
    patch.setattr(core_costs, "LARGE_SLICE_EDGES", 20)
    patch.setattr(core_costs, "_LEAST_INVERTED", 10)
    patch.setattr(core_costs, "ITERATED_ARC", 1e-15 if way == "iterate" else 1.0)
    patch.setattr(core_costs, "_FILLING_SHARE", 1e-3)
    plan, taken = core_costs.plan_core, []
    patch.setattr(core_costs, "plan_core", lambda *a: taken.append((p := plan(*a)).way) or p)
    return taken


def stream_finely(patch, edges, tape=None, cached=False):
    """Never hold the factors, and take about this many edges at a time.

    Unless ``cached``, every partition and all that is put aside goes through scratch files.
    """
    fits = layouts.Layouts.fits
    patch.setattr(
        layouts.Layouts, "fits", lambda self, way, needs: not way.is_held and fits(self, way, needs)
    )
    patch.setattr(layouts.Layouts, "held_task_memory", 0)
    patch.setattr(layouts, "PARTS_PER_PARTITION", (1,))
    patch.setattr(profile, "EDGES_PER_PART", edges)
    patch.setattr(profile, "EDGES_PER_PARTITION", edges)
    patch.setattr(estimates, "_ONE_PARTITION_EDGES", 0)
    patch.setattr(costs, "TAPE_LENGTHS", (tape or 2 * edges,) * 2)
    if not cached:
        patch.setattr(sweeping, "_CACHE_SHARE", 0.0)
        patch.setattr(sweeping, "_STACK_SHARE", 0.0)
