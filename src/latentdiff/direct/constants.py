"""Every hand-set constant of the direct fit, with its reason.

They were chosen on random models and on seven of the real tables, with seeds from 100,000 up. The
tables of cells and of yeast were kept aside.

Gates were left out in turn. On the real tables, ``DENSE`` and ``NEAR_AN_EDGE`` each buy 0.03 of
power, ``COLLINEAR`` 7% and ``TOLERATED_SPIKE`` 5% of the error, and ``WILD`` 0.04 of the false
discovery rate. On random models, ``FEW_EDGES`` buys 1% of the error.
"""

# Where it can run

ROWS_A_VARIABLE = 2.0
"""In both groups together. The shared network then leaves half of the rows to judge the noise."""
FEWEST_UNITS = 40
"""Among fewer subjects, the best of many entries is the one whose noise was measured too low."""
MOST_VALUES = 10**7
"""Rows times variables. The noise of the longest list then takes 320 MB."""
VARIABLES = (4, 500)
"""With fewer, every network is dense. With more, scoring each pair given the rest takes minutes."""

# Where it is the better account. A pair of limits is on the median factor by which the others
# reduce a variable's variance, and on the share of pairs with a clear link in the pooled rows.

COLLINEAR = (4.0, 0.15)
"""Chance alone links 5% of the pairs, and a strongly correlated chain about 12%."""
DENSE = (1.4, 1 / 3)
"""Below that factor, knowing the other entries adds little to what an entry shows by itself."""
WILD = 2.0
"""Mardia's kurtosis over its normal value. Such tails were too uneven to be weighted."""
TOLERATED_SPIKE = 3.0
"""Where the two networks would do badly, only a plain sign of a factor rules the direct fit out.
Where the network is merely dense, any sign does; equal groups give one in about 1 fit of 100."""
FEW_EDGES = 0.5
"""Times d. Where the network is merely dense, a longer list could be the work of one factor."""

# The search

LEVEL = 0.02
"""An edge enters if Benjamini and Hochberg's rule would take it at this rate. The true rate is up
to 15% among collinear variables, where an edge can be taken for its neighbour."""
NEAR_AN_EDGE = 2.0
"""The z-score that the diagonal entry of a variable with an edge needs, as the two go together."""
CANDIDATES = 1000
"""Entries that may enter in one round. Each step scores them all."""
CHECKED = 30
"""Of those, so many of the best have their noise measured at each step."""
MOST_ENTRIES = 4
"""Times d. A difference that needs more is not sparse."""
MOST_ROUNDS = 15
"""Most fits end within six."""
