"""Questions that a posterior can answer.

`answers` speaks of rows, `findings` of shapes, and `checks` of how far to trust either.
"""

from bsmmr.inputs.moved import keep_old_names

keep_old_names(
    __name__,
    answers="prediction totals scores",
    findings="thresholds cliff_thresholds cliffs jumps shape_search step_clusters step_places "
    "step_thresholds inclusion effects staircase_effects",
    checks="diagnostics mixing warnings chain_warnings fit_warning directions outliers replication",
)
