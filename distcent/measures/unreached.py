"""Why no walk joins the chosen ends, in a sentence."""

import numpy as np

from distcent.errors import InputError
from distcent.kernels.betweenness.spreading import NEVER
from distcent.runtime.run import Run
from distcent.solvers.betweenness.profile import Profile, profile_nodes
from distcent.solvers.betweenness.timed import in_states
from distcent.solvers.problem import Problem


def check_some_walk(problem: Problem, run: Run) -> None:
    if reason := why_no_walk(problem, run):
        raise InputError(reason)


def why_no_walk(problem: Problem, run: Run) -> str:
    """The cause and the fix; or nothing, if a walk does join a chosen pair."""
    if not in_states(problem, run).edges:
        return (
            f"No trip both leaves and arrives in slices {problem.first} to {problem.stop - 1}, so "
            "there are no walks. Choose other --slices."
        )
    if problem.ends.is_everyone or len((profile := profile_nodes(problem, run)).sources):
        return ""
    ends = problem.ends
    sources = _named(problem, ends.sources, "--from")
    targets = _named(problem, ends.targets, "--to")
    fixes = ["the labels and the time range"]
    if problem.network.directed:
        fixes.append("whether the edges should be --undirected")
    if problem.strict:
        fixes.append("whether walks must be --strict")
    if problem.max_wait is not None:
        fixes.append("whether --max-wait is too short")
    cause = _cause(problem, profile, sources, targets)
    return f"No walk leads from {sources} to {targets}: {cause}. Check {', and '.join(fixes)}."


def _named(problem: Problem, nodes: np.ndarray | None, option: str) -> str:
    if nodes is None:
        return "any other node"
    if len(nodes) > 1:
        return f"the nodes of {option}"
    return repr(problem.network.labels[nodes].tolist()[0])


def _cause(problem: Problem, profile: Profile, sources: str, targets: str) -> str:
    first_out = profile.first_out[problem.ends.is_source].min()
    last_in = profile.last_in[problem.ends.is_target].max()
    if first_out == NEVER:
        return f"no edge leaves {sources}"
    if last_in < 0:
        return f"no edge enters {targets}"
    first_out, last_in = profile.rule.states.slice_numbers(np.array([first_out, last_in]))
    if last_in < first_out:
        first, last = problem.network.axis.starts(np.array([first_out, last_in]))
        return f"the first edge out is at {first}, after the last edge in at {last}"
    return "no chain of events joins them in time order"
