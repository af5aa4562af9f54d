"""The columns of a run's files, besides the metrics and the parameters that its cells sweep."""

CELL = ("experiment", "design", "n", "d", "r", "test", "method", "protocol")
BEFORE_METRICS = (*CELL, "criterion", "seed", "replicate", "tuning", "status", "message")
AFTER_METRICS = ("parameters", "at_edge")
OPTIONAL = ("case", "effect", "list_parameters", "ranking", "reused", "made_by")
"""Only a run that has values for them has these."""
TRACES = (*CELL, "seed", "replicate", "iteration", "total_error")
CURVES = (*CELL, "criterion", "case", "seed", "replicate", "curve", "x", "y")

DIGITS = 8
"""Those of a stored number. Far below the Monte Carlo error, they halve the size of a run."""
TEXT = {"experiment", "design", "method", "protocol", "criterion", "status", "message"}
TEXT |= {"parameters", "at_edge", "case", "effect", "list_parameters", "ranking", "curve"}

RESERVED = {*BEFORE_METRICS, *AFTER_METRICS, *OPTIONAL, *TRACES, *CURVES, "trace", "curves"}
RESERVED |= {"label", "truth", "paper", "factors", "tunings", "replicates", "metric", "mean", "sd"}
RESERVED |= {"mcse", "count", "failed", "not_converged", "not_applicable"}
RESERVED |= {"timeout", "out_of_memory", "swept", "empty_list"}
"""The files and the tables use these names, so no metric or parameter of a user's may."""
LATER_METRICS = {"exact_recovery", "peak_memory_mb", "variable_size", "discoveries_kept"}
LATER_METRICS |= {"overall_size_05", "overall_size_001", "overall_power"}
"""Release 0.3.0 let a user's metric have these names, so one still may, and takes ours' place."""


def column_of(parameter: str) -> str:
    """The column of a parameter that cells sweep. ``edges`` is also the name of a metric."""
    return "swept_edges" if parameter == "edges" else parameter
