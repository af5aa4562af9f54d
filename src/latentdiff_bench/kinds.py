"""The kinds of experiment. Each is one record, and no other file compares a kind's name.

Planning a run reads this file, so a record names its answer, tables and figures and does not
import them. ``results/opening.py``, ``results/experiments.py`` and
``results/figures/experiment_plots.py`` hold a function for each of those names.
"""

from dataclasses import dataclass
from typing import Literal

Goal = Literal["estimate", "ranking", "tests"]


@dataclass(frozen=True, kw_only=True)
class Kind:
    """Every default is that of the kind ``errors``."""

    description: str
    """Introduces an experiment's chapter of the report."""

    goal: Goal = "estimate"
    """What its fits are judged by, and so are tuned for; see ``Context.goal``."""
    takes_cells: bool = True
    takes_models: bool = False
    """Whether it runs on random models when it has no cells."""
    takes_cases: bool = False
    """Whether it draws rows, which its ``cases`` may spoil."""
    truth_seed: int | None = None
    """The default seed of its true models. With None, a size of the paper's has the paper's."""
    always_tunes_lists: bool = False
    """Whether methods are tuned again for their lists of edges under either protocol."""
    keeps_traces: bool = False

    question: str = "Which method has the least error, and where?"
    """What a report opens with, if this is its first experiment."""
    answer: str = ""
    """With none, the methods are compared by situation."""
    in_situations: bool = True
    """Whether it joins the comparison by situation. The first experiment of a run always does."""
    in_leaderboard: bool = False
    paper_parts: tuple[str, ...] = ()
    """The paper's experiments whose figures and claims it can repeat."""
    metrics: tuple[str, ...] = ("sparse_error", "total_error")
    """The chief ones, which its figures show."""
    tables: tuple[str, ...] = ()
    figures: tuple[str, ...] = ("sweeps", "sizes")


KINDS = {
    "errors": Kind(
        description="How far each method's estimate lies from the truth.",
        in_leaderboard=True,
        paper_parts=("main", "convex", "direct"),
        tables=("errors", "own_metrics", "details", "seconds"),
        figures=("errors", "sweeps"),
    ),
    "rates": Kind(
        description=(
            "The true model stays fixed and n varies. If the rates of the theory are sharp, each "
            "error rises along a straight line."
        ),
        truth_seed=0,
        question="Do the errors fall as the theory says?",
        answer="rates",
        in_situations=False,
        paper_parts=("rates",),
        tables=("lines", "errors_of_parts", "own_metrics"),
        figures=("rates", "sweeps"),
    ),
    "rank": Kind(
        description=(
            "Whether the low-rank part has the true rank, 2r, and the true number of positive "
            "eigenvalues, as n varies. A rank that is tuned is fixed for the replicates of a "
            "tuning."
        ),
        truth_seed=0,
        question="Is the true rank found?",
        answer="rank",
        in_situations=False,
        paper_parts=("rank",),
        metrics=("sparse_error", "total_error", "rank_correct"),
        tables=("recovery", "own_metrics"),
        figures=("recovery", "sweeps"),
    ),
    "criteria": Kind(
        description="Whether the criterion that a method is tuned by changes its error.",
        question="Does the tuning criterion matter?",
        answer="criteria",
        in_situations=False,
        paper_parts=("criteria",),
        tables=("errors_by_criterion", "own_metrics"),
        figures=("errors", "sweeps"),
    ),
    "initialization": Kind(
        description=(
            "The same gradient descent from Algorithm 1's start, and from a random start that is "
            "given the true rank and inertia."
        ),
        keeps_traces=True,
        in_situations=False,
        paper_parts=("initialization",),
        tables=("errors", "own_metrics", "details"),
        figures=("traces", "errors", "sweeps"),
    ),
    "stress": Kind(
        description=(
            "Each model is drawn from wide ranges of size, network, change and hidden factors. "
            "Every method is tuned afresh on it, and fitted once. The point is to find where a "
            "method breaks, so read the tails before the medians."
        ),
        takes_cells=False,
        takes_models=True,
        always_tunes_lists=True,
        tables=("stress", "own_metrics"),
        figures=("stress",),
    ),
    "tests": Kind(
        description="Its false discovery rates and power are among the tests of edges.",
        goal="tests",
        takes_models=True,
        takes_cases=True,
        question="Which test holds its level, and with what power?",
        metrics=("fdp_10", "power_10"),
        tables=("own_metrics",),
    ),
    "roc": Kind(
        description="Its curves and their areas are among the rankings of edges.",
        goal="ranking",
        takes_models=True,
        takes_cases=True,
        question="Which method ranks the changed edges best, and where?",
        metrics=("average_precision", "auroc", "power_at_fdp_10"),
        tables=("own_metrics",),
    ),
}
