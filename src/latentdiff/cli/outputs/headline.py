"""The answer in words: whether the groups differ, in which variables, and in which pairs."""

import math

from latentdiff.cli.outputs.result import Findings, FittedComparison
from latentdiff.cli.outputs.wording import percent, tally
from latentdiff.data.steps import listed

CLEAR = 0.05
"""The usual level for the one test of whether the groups differ at all."""
_MOST_NAMES = 5


def headline(result: FittedComparison) -> str:
    """Finding nothing is never reported without its doubts, nor without what could be found."""
    if not result.n_tested:
        return "No pair of variables could be tested."
    level = f"at a false discovery rate of {percent(result.fdr)}"
    if any(step.name == "shared_fdr" for step in result.model.steps_):
        level += " over all comparisons"
    sentences = [_of_groups(result), _of_variables(result)]
    if count := len(result.discoveries):
        found, pairs = tally(count, "discovery", "discoveries"), tally(result.n_tested, "pair")
        return " ".join([*sentences, f"Found {found} among {pairs} of variables, {level}."])
    sentences += [f"No pair of variables is a discovery {level}.", detectable_sentence(result)]
    if doubts := len(result.model.warnings_):
        sentences.append(f"Read the warning{'s' * (doubts > 1)} for a possible cause.")
    return " ".join(sentences)


def detectable_sentence(result: FittedComparison) -> str:
    change = result.model.detectable_change(result.fdr)
    if math.isnan(change):
        return "How large a change could have been missed cannot be told."
    if change >= 1:
        return "A study of this size would miss even a change of 1 in a partial correlation."
    return (
        f"A study of this size would usually find a change of {change:.2g} in one partial "
        "correlation, and could miss a smaller one."
    )


def estimate_sentence(result: FittedComparison) -> str:
    model = result.model
    text = "The estimate of the difference is zero."
    if model.delta_.any():
        diagonal = tally(result.n_diagonal, "changed diagonal entry", "changed diagonal entries")
        parts = tally(len(result.edges), "changed edge"), tally(model.rank_, "latent factor")
        text = f"The estimate has {', '.join(parts)} and {diagonal}."
    if len(result.discoveries) and not len(result.edges):
        text += (
            " That does not undo the discoveries: a test asks whether a change is real, and the "
            "estimate keeps one only if its size is known well enough to improve predictions."
        )
    return text


def terminal_lines(findings: Findings) -> list[str]:
    """A line a comparison."""
    lines = []
    for result in findings.results:
        line = f"{findings.prefix(result)}{headline(result)} {estimate_sentence(result)}"
        if result.test is not None:
            line += f" Permutation test of no difference: p = {result.test.p_value:.3g}."
        lines.append(line)
    return lines


def _of_groups(result: FittedComparison) -> str:
    p = f"p = {result.p_value:.2g}" if result.p_value > 1e-300 else "p < 1e-300"
    if result.p_value <= CLEAR:
        return f"The groups differ ({p})."
    signs = {
        "the permutation test": result.test is not None and result.test.p_value <= CLEAR,
        "the tests of pairs": len(result.discoveries),
        "the tests of single variables": result.changed_variables,
        "the estimate": result.model.delta_.any(),
    }
    if sign := next((name for name, seen in signs.items() if seen), None):
        # Where nothing differs, one or another of these appears in about a tenth of all studies.
        return f"No difference was found by the overall test ({p}), though {sign} may show one."
    return f"No difference between the groups was found ({p})."


def _of_variables(result: FittedComparison) -> str:
    if not (names := result.changed_variables):
        return "No single variable stands out."
    verb = "differs" if len(names) == 1 else "differ"
    return (
        f"Of {len(result.names):,} variables, {len(names):,} {verb}: {listed(names, _MOST_NAMES)}."
    )
