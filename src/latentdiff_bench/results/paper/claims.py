"""What the paper says in words about its simulations, each with a rule that decides it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import pandas as pd

from latentdiff.reporting.tables import Cell, Column, Table, format_value
from latentdiff_bench.results import columns as col
from latentdiff_bench.results.frames.keys import ZERO
from latentdiff_bench.results.paper.evidence import (
    COMPARABLE,
    CONSISTENT,
    LINEAR,
    OURS,
    OVERSHOOT,
    STEADY,
    Check,
    Evidence,
    overshoot,
    steadiness,
)
from latentdiff_bench.results.paper.lines import RATES, RECOVERY_RATE
from latentdiff_bench.results.stored_run import StoredRun

M1, M2, M3, M4 = RIVALS = ("l1_min", "l1_quadratic", "latent_glasso", "latent_altgd")
_RANDOM = "two_stage_random"
_STYLES = {"holds": "bold good", "holds in part": "bold", "does not hold": "bold bad"}
_STYLES["undecided"] = "muted"


@dataclass(frozen=True)
class Rule:
    """What a check's value is, when it passes, and how far a value is from passing."""

    measure: str
    passes: str
    badness: Callable[[float], float] = float


_LOWER = Rule("Ratio", "lower beyond Monte Carlo error")
_NEAR = Rule(
    "Ratio",
    f"from {1 / COMPARABLE:g} to {COMPARABLE:g}",
    lambda value: abs(math.log(max(value, ZERO))),
)
_AT_MOST = Rule("Ratio", f"at most {COMPARABLE:g}")
_LINE = Rule("Exponent at the largest n", f"falls as 1/√n, on a line with R² of {LINEAR:g}")
_SHARE = Rule("Share", f"at least {CONSISTENT:g}", lambda value: -value)


@dataclass(frozen=True)
class Claim:
    name: str
    experiment: str
    text: str
    rule: Rule
    checks: Callable[[Evidence], list[Check]]
    needed: float = 1.0
    """The share of its checks that must pass."""


CLAIMS = (
    Claim(
        "wins_at_r2",
        "main",
        "At r = 2, M* has lower errors than M1 to M4.",
        _LOWER,
        lambda e: e.beats(RIVALS, "r == 2"),
    ),
    Claim(
        "level_at_r1",
        "main",
        "At r = 1, M* and M3 are comparable in tests 1 and 2.",
        _NEAR,
        lambda e: e.comparable(M3, "r == 1 and test < 3"),
    ),
    Claim(
        "wins_at_r1",
        "main",
        "At r = 1, M* has lower errors than M3 in test 3.",
        _LOWER,
        lambda e: e.beats([M3], "r == 1 and test == 3"),
    ),
    Claim(
        "level_at_r0",
        "main",
        "At r = 0, M* is comparable to M1 and M2.",
        _NEAR,
        lambda e: [c for m in (M1, M2) for c in e.comparable(m, "r == 0")],
    ),
    Claim(
        "spurious_rank",
        "main",
        "At r = 0, M3 finds a low-rank part that is not there.",
        Rule("Share", "over 0.5", lambda value: -value),
        lambda e: e.spurious_rank(M3),
    ),
    Claim(
        "sparse_rate",
        "rates",
        f"The sparse error of M* rises linearly in {RATES['sparse_error']}.",
        _LINE,
        lambda e: e.linear("sparse_error"),
    ),
    Claim(
        "low_rank_rate",
        "rates",
        f"The low-rank error of M* rises linearly in {RATES['low_rank_error']}.",
        _LINE,
        lambda e: e.linear("low_rank_error"),
    ),
    Claim(
        "rank_recovered",
        "rank",
        f"Tuning finds the true rank once {RATES['sparse_error']} ≤ {RECOVERY_RATE}.",
        _SHARE,
        lambda e: e.recovered("rank_correct"),
    ),
    Claim(
        "inertia_recovered",
        "rank",
        f"M* finds the true inertia once {RATES['sparse_error']} ≤ {RECOVERY_RATE}.",
        _SHARE,
        lambda e: e.recovered("inertia_correct"),
    ),
    Claim(
        "nonconvex_more_accurate",
        "convex",
        "M* has lower errors than the convex relaxation.",
        _LOWER,
        lambda e: e.beats(["convex_admm"]),
    ),
    Claim(
        "nonconvex_faster",
        "convex",
        "A fit of M* takes less time than one of the convex relaxation.",
        _LOWER,
        lambda e: e.beats(["convex_admm"], metrics=["seconds"]),
    ),
    Claim(
        "joint_beats_separate",
        "convex",
        "The convex relaxation has lower errors than M3, which fits each group apart.",
        _LOWER,
        lambda e: e.beats([M3], "r == 2", "convex_admm"),
    ),
    Claim(
        "quadratic_best_at_r0",
        "criteria",
        "At r = 0, no criterion tunes M1 or M2 better than the quadratic loss.",
        Rule("Ratio", "at most 1"),
        lambda e: e.default_is_good([M1, M2], 1, "r == 0"),
    ),
    Claim(
        "criteria_agree_m3",
        "criteria",
        "All criteria give M3 comparable errors.",
        _AT_MOST,
        lambda e: e.criteria_agree(M3),
    ),
    Claim(
        "criteria_agree_m4",
        "criteria",
        "All criteria give M4 comparable errors.",
        _AT_MOST,
        lambda e: e.criteria_agree(M4),
    ),
    Claim(
        "quadratic_good_enough",
        "criteria",
        "For M1 to M4, the quadratic loss is comparable to the best criterion.",
        _AT_MOST,
        lambda e: e.default_is_good(RIVALS, COMPARABLE),
    ),
    Claim(
        "criterion_neutral",
        "criteria",
        "The criterion does not favour M*: a rival that trails it does so under every criterion.",
        Rule("Ratio", "below 1"),
        lambda e: e.lead_survives(RIVALS),
    ),
    Claim(
        "start_matters",
        "initialization",
        "Algorithm 1 leads to a lower total error than a random start.",
        _LOWER,
        lambda e: e.beats([_RANDOM], metrics=["total_error"]),
    ),
    Claim(
        "start_saves_iterations",
        "initialization",
        "Algorithm 1 leaves fewer iterations to make than a random start.",
        _LOWER,
        lambda e: e.beats([_RANDOM], metrics=["iterations"]),
    ),
    Claim(
        "linear_convergence",
        "initialization",
        "From Algorithm 1, the error settles at a nearly linear rate.",
        Rule("Median of late over early pace", f"over {STEADY:g}", lambda value: -value),
        lambda e: e.traces(OURS, steadiness, STEADY),
    ),
    Claim(
        "random_start_diverges",
        "initialization",
        "From a random start, the error grows before it falls.",
        Rule("Median of peak over first error", f"over {OVERSHOOT:g}", lambda value: -value),
        lambda e: e.traces(_RANDOM, overshoot, OVERSHOOT),
    ),
    Claim(
        "wins_when_dense",
        "direct",
        "Where neither group has a structure, M* has lower errors than M1 to M4.",
        _LOWER,
        lambda e: e.beats(RIVALS, "design == 'dense'"),
    ),
    Claim(
        "wins_almost_always",
        "direct",
        "Over both designs, M* has the lowest error in almost all cases (four in five).",
        _LOWER,
        lambda e: e.beats(RIVALS),
        needed=0.8,
    ),
)


@lru_cache(maxsize=2)  # so that the tables and the opening share the verdicts
def judge(run: StoredRun, protocol: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row a claim that the run can test, and a row a check."""
    evidence = {part: Evidence(run, protocol, part) for part in {c.experiment for c in CLAIMS}}
    verdicts, rows = [], []
    for claim in CLAIMS:
        checks = (
            claim.checks(evidence[claim.experiment]) if len(evidence[claim.experiment].fits) else []
        )
        if not checks:
            continue
        passed, verdict = sum(check.passed is True for check in checks), _verdict(claim, checks)
        said = _evidence(claim.rule, checks)
        verdicts.append(
            (claim.name, claim.experiment, claim.text, verdict, passed, len(checks), said)
        )
        rows += [(claim.name, check.subject, check.value, check.passed) for check in checks]
    columns = ["claim", "experiment", "text", "verdict", "passed", "checks", "evidence"]
    return (
        pd.DataFrame(verdicts, columns=columns),
        pd.DataFrame(rows, columns=["claim", "subject", "value", "passed"]).astype(
            {"passed": "Int64"}
        ),
    )


def _verdict(claim: Claim, checks: Sequence[Check]) -> str:
    """A check that is undecided never counts as passed, and never condemns a claim."""
    passed = sum(check.passed is True for check in checks) / len(checks)
    failed = sum(check.passed is False for check in checks) / len(checks)
    if passed >= claim.needed:
        return "holds"
    if passed >= 0.5:
        return "holds in part"
    return "does not hold" if failed > 0.5 else "undecided"


def claims_tables(run: StoredRun, protocol: str) -> dict[str, Table]:
    """The verdicts and the checks behind them; none if the run can test no claim."""
    verdicts, checks = judge(run, protocol)
    if verdicts.empty:
        return {}
    columns = [
        Column("Claim", "text"),
        Column("Evidence", "evidence", style=col.muted),
        Column("Checks", ("passed", "checks"), "{} of {}"),
        Column("Verdict", "verdict", style=_STYLES),
    ]
    notes = [
        "A claim holds if all its checks pass, and in part if at least half do. A check is one "
        "error in one cell, or one fitted line. A ratio is of means, the first named over the "
        "second; against several rivals it is to the strongest."
    ]
    if len(verdicts) < len(CLAIMS):
        notes[0] += f" This run lacks the cells for {len(CLAIMS) - len(verdicts)} more claims."
    title = f"The paper's claims ({protocol} protocol)"
    section = Column(
        "Experiment",
        "experiment",
        {part: _heading(Evidence(run, protocol, part)) for part in verdicts["experiment"].unique()},
    )
    claims = f"the claims of Na, Kolar and Koyejo (2021), under the {protocol} protocol."
    every = _checks_table(f"{title}: every check", checks)
    return {
        "verdicts": Table(
            title, verdicts, columns, notes, section, caption=f"Verdicts on {claims}"
        ),
        "checks": replace(every, caption=f"Every check behind the verdicts on {claims}"),
    }


def _heading(evidence: Evidence) -> str:
    """The paper's name for an experiment, and how the run departs from it."""
    fits, departures = evidence.fits, []
    sources = [each for each in evidence.run.experiments if each.name in set(fits["experiment"])]
    # The paper does not give the true models of the kinds that draw one of their own.
    if any(each.kind.truth_seed is None for each in sources) and not fits["paper"].all():
        departures.append("true models other than the paper's")
    if any(each.own_grids for each in sources):
        departures.append("grids from the config")
    return f"{evidence.part} (with {' and '.join(departures)})" if departures else evidence.part


def _evidence(rule: Rule, checks: Sequence[Check]) -> str:
    valued = [check for check in checks if not math.isnan(check.value)]
    if not valued:
        return "No check has a value: the fits failed, or are too few."
    values = [check.value for check in valued]
    ends = dict.fromkeys(map(format_value, (min(values), max(values))))
    text = f"{rule.measure} {' to '.join(ends)} (to pass: {rule.passes})."
    failed = [check for check in valued if check.passed is False]
    if undecided := sum(check.passed is None for check in checks):
        text += f" Undecided: {undecided}."
    if failed:
        worst = max(failed, key=lambda check: rule.badness(check.value))
        text += f" Worst: {worst.subject}."
    return text


def _checks_table(title: str, checks: pd.DataFrame) -> Table:
    words, undecided = {1: "passed", 0: "not passed"}, Cell("undecided", "muted")
    outcome = Column("Outcome", "passed", words, style={0: "bad"}, absent=lambda row: undecided)
    section = Column("Claim", "claim", {claim.name: claim.text for claim in CLAIMS})
    columns = [Column("Check", "subject"), Column("Value", "value"), outcome]
    return Table(title, checks, columns, section=section)
