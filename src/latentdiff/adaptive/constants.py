"""Every hand-set constant of the adaptive estimator, with its reason.

They were chosen on models of the design ``random`` with seeds from 100,000 up, on a second
generator of confounded models, and on other samples of the paper's models than those reported.

Gates were left out in turn on such seeds. Without these, the total error rose by: ``HUB_TAIL``
11% at 200 variables, ``OPENING_FREE_SHARE`` 8% among collinear ones, ``COPY_OVERLAP`` 3% and
``HUB_LEVERAGE`` 2%. Without ``SPARSITY`` or ``MOST_ODDS``, 2 or 3% more of a list was false.
Without ``RAISING_WIDTH``, a column that is a sum of others broke the fit, and without
``EMPTY_FOLDS`` equal groups took 1.6 times as long.
"""

# The likelihood and its factors

RIDGE = 1e-7
"""Added to each variance, as a share. It keeps the likelihood bounded for collinear variables."""
RAISING_WIDTH = 1 / 3
"""Where √(d/n) is larger, an eigenvalue below the bulk shows collinearity and is no factor."""
LEAST_EIGENVALUE = 0.01
"""A factor raises the precision at most a hundredfold, so that collinearity cannot run away."""
HUB_TAIL = 1.5
"""A variable is a hub if a factor with normal loadings would give it such a leverage with
probability below d to the power −1.5, so that about none of the d variables is one by chance."""
HUB_LEVERAGE = 0.35
"""With few variables that bound exceeds 1, so a leverage this far above the usual is enough."""
HUB_SPAN = 0.1
"""Hubs whose loadings differ by less than this share of the largest are one direction."""
CLUSTER_DEGREE = 3
"""The fewest neighbours in a cluster. A factor on three variables is exactly a triangle."""
CLUSTER_DENSITY = 0.45
"""The least eigenvalue of a cluster's signs, over its size. It is near 1 for a factor, less the
faint products that go unseen, and up to 0.4 for a stretch of a band."""
CLUSTER_MEMBER = 0.21
"""A member has about a fifth of the largest weight or more; no simple fraction, to avoid ties."""
COPY_OVERLAP = 1 / 3
"""Factors of the two groups count as copies in full from this squared cosine up."""

# The prior

FLAT = 1e9
"""A spread so wide that nothing is shrunk."""
NARROWEST = 1.5
"""Narrower components cannot be told from zero, and would make every pair an edge."""
SPREAD_RATIO = 4.0
"""Each component has twice the standard deviation of the last, which is fine enough."""
FIRST_DEGREE = 4.0
"""Before it has learnt anything, the prior expects this many neighbours for a variable."""
FIRST_DIAGONAL_SHARE = 0.8
"""And it leaves the diagonal nearly free, since a wrong diagonal would pass for factors."""
PSEUDO_COUNT = 0.2
"""Entries credited to each component, so that none is closed for good."""
SPARSITY = 0.9
"""Each EM step multiplies the weight of "the groups differ" by this. Clear edges hardly notice.
A haze of faint differences, as a weak factor leaves, must explain the scores a ninth better than
no difference does, or it dies out."""
MOST_ODDS = 1 / 3
"""The prior odds that a pair differs are at most this. Were they to pass 1, every pair would be an
edge without any evidence of its own."""
LEAST_SHAPE = 0.5
"""Edges credited to every variable in the odds by degree, so that a first edge stays possible."""
EM_STEPS = 5
"""For each round. More would fit the prior to scores that are still moving."""

# The Newton step

FORCING = 1e-3
"""Conjugate gradients stop once the squared residual has fallen to this share."""
LEARNING_FORCING = 1e-2
"""The same while the prior is learnt, which moves the target by more each round. Steps as rough
under the first prior would leave factors that take long to undo."""
CONJUGATE_STEPS = 300
"""Most models need under ten, and collinear ones up to about a hundred. Cutting those short costs
more rounds than it saves steps."""
EXACT_SHARES = ((0, 7), (1.5, 6), (3, 12), (4.5, float("inf")))
"""The unknowns that are solved for exactly, for each variable, and the conjugate steps past which
the path moves on to the next share: about those that the larger factorisation would cost."""
MOST_EXACT = 4000
"""Their matrix then takes 64 MB."""
JITTER = 100
"""Its diagonal is raised by this many rounding errors, since it may be singular to rounding."""
BAND = 100
"""Rows of a triangle that are formed at once. Narrower bands waste less but take more calls. A
Hessian's product of under twice this many variables takes half as many."""
SPECTRUM_DRIFT = 0.02
"""The cavity share keeps its spectrum until the mean log eigenvalue has moved by this much."""
STUCK = 1e-3
"""A path that can take only this share of a step is given up. Those that recover take about a
hundredth or more, and the rest go on shrinking it."""
BACKTRACKING = 0.7
"""A step that leaves the region in which the expansion is trusted is shortened by this factor."""
CAVITY_POWER = 0.7
"""The cavity share is an average, too small for entries far from the free ones; this tempers it."""
OPENING_FREE_SHARE = 0.5
"""Among collinear variables a true edge shows only beside its neighbours, so until the prior is
learnt at least this share of the entries counts as free."""
SPECTRUM_POINTS = 64
"""Quantiles that stand in for the eigenvalues in the cavity share, which is a smooth mean."""
LARGE_D = 200
"""From here up, the inner loops run in single precision and on two threads. Below, the gain is
small, and double precision keeps the answer free of the variables' order to ten digits."""

# The paths

FACTOR_ANALYSIS_STEPS = 5
"""Each may double a diagonal entry, so five let factors hold 97% of a variable's variance."""
STAGE_ROUNDS = 3
"""Rounds of each stage that starts a path, and the fewest of learning. A change of stage takes
that long to show in S."""
ANNEALING_ROUNDS = 30
"""After this many, the pretended sample size doubles whether or not the last step was whole. Where
one variable is a sum of others, S would otherwise run away."""
LEARNING_ROUNDS = 9
"""After these the prior is left as it is; it moves little by then."""
AMPLE = 30
"""Samples a variable from which the best path is always split afresh. With fewer, the noise lets a
path leave a wrong split by itself."""
SWING = 3.0
"""Nats a variable by which a length must rise to be a swing. A settled path's wavers by less."""
CALMING = 0.25
"""The factor on ``DAMPING`` after each swing. A half was too little on real tables."""
DAMPING = 0.6
"""The shrinkage moves this share of the way to the posterior's. Whole moves make it swing."""
COOLING = 0.85
"""Once the prior is fixed, that share falls by this factor a round, which ends any swinging."""
TOLERANCE = 0.03
"""Stop once a step is this small beside the statistical error of the estimate."""
MAX_SETTLING_ROUNDS = 120
"""Most fits settle in under ten."""

# The list of edges

CLEAR = 2.0
"""Standard errors by which a gain must exceed zero to count, in the posterior or in validation."""
WORTHWHILE = 1.1
"""The same for what the list leaves out. Beside strong edges that gain is up to about one standard
error, and is not realised. Among many faint ones it is more, and the error falls by 2 to 9%."""
FAINT_DRIFT = 0.25
"""Faint differences move by about a tenth of their size when they are scored again."""
FALSE_SHARE = 0.15
"""The most that the expected share of false edges in the list may be. Under weak factors the true
share can be three times the expected one, and it should stay under a half."""

# Validation

DECISIVE = 4.0
"""Standard errors at which one fold settles a choice. Twice ``CLEAR``, as it is tried each fold."""
EMPTY_FOLDS = 2
"""If the first two folds' estimates are exactly zero, the other folds are not fitted."""
NOISE_RIDGE = 10.0
"""Times d/n, the ridge under which the noise is measured. Full whitening would hide the noise."""

# Warnings

CLOSE_LENGTHS = 10.0
"""Nats within which two paths' description lengths are too rough to choose between."""
MANY_EDGES = 5
"""Fewer edges than this cannot be told from a pattern, and raise no warning."""
UNSURE_SHARE = 0.1
"""A list with a smaller expected share of false edges stands clear of any haze behind it."""
FEW_VARIABLES = 6.0
"""A factor on no more variables than this costs about as much as the edges among them."""
FACTOR_SHARE = 0.2
"""With more than d/5 factors in a group, they absorb over a third of what tells edges apart."""
MOST_LEVERAGE = 0.5
"""Beyond it, a variable's axis lies nearer to the span of the factors than to the rest."""
