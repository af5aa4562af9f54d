"""Rates of convergence: exponents on logarithmic axes, their verdicts, and the paper's bound."""
