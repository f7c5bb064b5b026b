"""Whether ``--alpha auto`` may resume an old checkpoint, which has an α but not how it came.

If that α may have been searched for, the job goes on with it. If not, it is refused.
"""

import math

from distcent.runtime.run import Run
from distcent.solvers.betweenness.auto_alpha import start_trials
from distcent.solvers.betweenness.old_checkpoints.unrecorded import surveyed_sources
from distcent.solvers.betweenness.profile import profile_nodes
from distcent.solvers.betweenness.sampling import even_sample
from distcent.solvers.problem import Problem


def could_be_auto(problem: Problem, run: Run, cap: float, alpha: float) -> bool:
    """Whether an earlier release's search, which goes up to ``cap``, might have ended at this α.

    It might if that release's sample finds walks 1.3 to 1.7 times as long as the shortest. If α is
    at the cap, they may also be shorter than that.
    """
    if not (0 < alpha < cap or math.isclose(alpha, cap)):
        return False
    everyone = profile_nodes(problem, run).sources_by_start
    sample = even_sample(everyone, surveyed_sources(problem.edges))
    with start_trials(problem, run) as trials:
        return trials.with_sample(alpha, sample).is_acceptable(cap)
