"""The likelihood to second order in the entries of S_X and S_Y, and a Newton step on it.

Arrays of shape (2, entries) hold the two groups' distinct entries; see ``Triangle``.
"""

from collections.abc import Sequence

import numpy as np

from latentdiff.adaptive import constants, unlocked
from latentdiff.adaptive.block import Block
from latentdiff.adaptive.conjugate import conjugate_gradients
from latentdiff.adaptive.likelihood import Profile
from latentdiff.adaptive.prior import Posterior
from latentdiff.adaptive.spectrum import Spectrum
from latentdiff.adaptive.threads import each
from latentdiff.adaptive.triangle import Triangle
from latentdiff.core.linalg import Array

_ROUNDING = 1e-12
_TIE = 1e-9
_TINY = np.finfo(float).tiny


def cavity_share(spectrum: Array, free_share: float) -> float:
    """How much of an entry's curvature is left once the other uncertain entries adjust to it.

    With μ the ``spectrum`` of the Hessian scaled to unit diagonal, find the ridge γ that leaves
    ``free_share`` of the entries free, mean μ/(μ + γ). The answer is that share over the
    posterior variance, mean 1/(μ + γ). It is 1 for uncorrelated variables.
    """
    share, ridge = min(max(free_share, 1e-6), 0.9), 0.0
    # One over that mean is concave in γ, so Newton's steps on it rise to the root from zero.
    while True:
        variances = 1 / (spectrum + ridge)
        free = spectrum @ variances
        if not (excess := free / (share * spectrum.size) - 1) > _ROUNDING:
            return share / float(variances.mean())
        ridge += float(free * excess / (spectrum @ variances**2))


def hessian_spectrum(metric: Array) -> Array:
    """The eigenvalues of C ⊗ C, for C scaled to unit diagonal: products of two of C's own."""
    deviation = np.sqrt(np.diag(metric))
    values = np.maximum(Spectrum(metric / np.outer(deviation, deviation)).values, 1e-9)
    if (d := len(values)) > (points := constants.SPECTRUM_POINTS):
        values = np.interp((np.arange(points) + 0.5) / points * (d - 1), np.arange(d), values)
    return np.outer(values, values).ravel()


class Expansion:
    """With gradient g and curvature h, the likelihood sees an entry s, taken alone, as a normal
    observation of ``precision`` a = cavity × h, and of value b/a for ``natural`` b = a s − g.
    """

    def __init__(
        self, triangle: Triangle, profiles: Sequence[Profile], sizes: Array, cavity: float
    ) -> None:
        self._triangle = triangle
        self._type = triangle.working_type
        self._metrics = [profile.metric.astype(self._type, copy=False) for profile in profiles]
        self._weight = (sizes[:, None] * triangle.weight).astype(self._type)
        self.entries, self.precision, self.natural = np.empty((3, *self._weight.shape))

        def fill(g: int) -> None:
            metric, weight = triangle.pack(profiles[g].metric), sizes[g] * triangle.weight
            variances = metric[triangle.diagonal]
            products = variances[triangle.rows] * variances[triangle.columns]
            self.entries[g] = triangle.pack(profiles[g].sparse)
            self.precision[g] = cavity * weight * triangle.weight * (products + metric**2)
            gradient = weight * triangle.pack(profiles[g].gradient)
            self.natural[g] = self.precision[g] * self.entries[g] - gradient

        each(fill, range(2))

    def hessian(self, step: Array) -> Array:
        """The Hessian times a step: n C step C in each group."""
        return self._completed(self._halves(step))

    def _halves(self, step: Array) -> list[Array]:
        """C step in each group."""
        step, unpack = step.astype(self._type, copy=False), self._triangle.unpack
        return each(lambda metric, entries: metric @ unpack(entries), self._metrics, step)

    def _completed(self, halves: list[Array]) -> Array:
        """The Hessian's product, from the upper triangle of C step C, formed in bands."""
        triangle, image = self._triangle, np.empty_like(self._weight)
        band = constants.BAND if triangle.d >= 2 * constants.BAND else constants.BAND // 2

        def fill(g: int) -> None:
            half, metric, product = halves[g], self._metrics[g], np.empty_like(halves[g])
            for start in range(0, triangle.d, band):
                rows = slice(start, start + band)
                np.matmul(half[rows], metric[:, start:], out=product[rows, start:])
            np.multiply(self._weight[g], triangle.pack(product), out=image[g])

        each(fill, range(2))
        return image

    def scores(self) -> Array:
        """The z-scores of four axes: X alone, Y alone, their common value, their difference."""
        (a_x, a_y), (b_x, b_y) = self.precision, self.natural
        total = a_x + a_y
        difference = (a_y * b_x - a_x * b_y) / np.sqrt(a_x * a_y * total)
        return np.array(
            [b_x / np.sqrt(a_x), b_y / np.sqrt(a_y), (b_x + b_y) / np.sqrt(total), difference]
        )

    def cost(self, posterior: Posterior) -> float:
        """The nats that state the current entries s under the prior.

        At the posterior mean m, that is Σ (b s − a s²/2) less the prior's log ratio. Elsewhere it
        is at least about Σ a (s − m)²/2 more, without which a diverging path would look the best.
        """
        mean = self.mean(posterior)
        gain = np.vdot(self.natural - self.precision * self.entries / 2, self.entries)
        distance = np.vdot(self.precision, (self.entries - mean) ** 2) / 2
        return float(gain + distance - posterior.log_ratio)

    def mean(self, posterior: Posterior) -> Array:
        """Each entry's posterior mean in the two groups, were all others to stay as they are."""
        own, shared = self._variance(posterior.kept)
        return own * self.natural + shared * self.natural[::-1]

    def _variance(self, kept: Array) -> tuple[Array, Array]:
        """Each entry's posterior variance in the two groups, and their covariance."""
        alone, common, apart = kept[:2], kept[2], kept[3]
        total, ratio = self.precision.sum(axis=0), self.precision[::-1] / self.precision
        return alone / self.precision + (common + apart * ratio) / total, (common - apart) / total

    def step(self, kept: Array, forcing: float, exact: int = 0) -> tuple[Array, float, int]:
        """Minimise the expansion plus the ridge under which each lone score keeps ``kept``.

        That ridge is V⁻¹ − a, with V the 2 × 2 posterior variance of an entry in the two groups.
        V is often singular, so the entries move by U y, where V = U Uᵀ and Uᵀ a U is a diagonal Λ.
        With the Hessian H, the matrix of the equations A y = b is I − Λ + Uᵀ H U. The ``exact``
        unknowns with the largest Λ are the freest, and so the hardest; they form a ``Block``.
        With Q the inverse among them, y starts at Q b, and each residual r gives the direction
        r + Q (r − A r). Conjugate gradients then see only the block's Schur complement (A-DEF2 in
        Tang, Nabben, Vuik and Erlangga, 2009).

        Returns the step s, sᵀHs, and the number of conjugate steps.
        """
        own, shared = self._variance(kept)

        # Start from the current entries, as far as V can reach them.
        padded = own + 1e-6 / self.precision
        source = padded[::-1] * self.entries - shared * self.entries[::-1]
        source /= padded[0] * padded[1] - shared**2
        start = own * source + shared * source[::-1] - self.entries
        curved = self.hessian(start)
        axes, free = self._axes(own, shared)

        def outward(y: Array) -> Array:
            return np.asarray(np.einsum("gke,ke->ge", axes, y))

        def inward(slope: Array) -> Array:
            return np.asarray(np.einsum("gke,ge->ke", axes, slope))

        # The source is huge where V is singular, and cancels only in double precision.
        right = inward(self.natural - source - curved + self.precision * start)
        axes, right, stiffness = (a.astype(self._type, copy=False) for a in (axes, right, 1 - free))
        del own, shared, padded, source
        block = self._block(axes, stiffness, free, exact) if exact else None

        def advance(residual: Array) -> tuple[Array, Array]:
            halves = self._halves(outward(residual))
            direction = block.corrected(residual, halves) if block else residual.copy()
            return direction, stiffness * direction + inward(self._completed(halves))

        y = block.solve(right) if block else np.zeros_like(right)
        image = stiffness * y + inward(self.hessian(outward(y))) if block else y
        y, image, count = conjugate_gradients(advance, right, (y, image), forcing)
        move = outward(y)
        size = np.vdot(start + 2 * move, curved) + np.vdot(y, image - stiffness * y)
        return start + move, float(size), count

    def _axes(self, own: Array, shared: Array) -> tuple[Array, Array]:
        """U, of shape (groups, 2, entries), and Λ: from one Jacobi rotation of √a V √a."""
        scale, free = np.sqrt(self.precision), own * self.precision
        across, half = shared * scale[0] * scale[1], (free[0] - free[1]) / 2
        tangent = across / (half + np.copysign(np.sqrt(half**2 + across**2) + _TINY, half))
        free[0] += tangent * across
        free[1] -= tangent * across
        # Where V is singular, rounding leaves a Λ whose root would spoil the eighth digit of S.
        free *= free > _ROUNDING * free.max(axis=0)
        lengths = np.sqrt(free / (1 + tangent**2))
        axes = lengths / scale[:, None]
        axes[0, 1] *= -tangent
        axes[1, 0] *= tangent
        return axes, free

    def _block(self, axes: Array, stiffness: Array, free: Array, count: int) -> Block | None:
        # Ties are left out, or the order of the variables would decide among them.
        cut = -np.partition(-free.ravel(), count := min(count, free.size - 1))[count]
        if not len(places := np.flatnonzero(free > cut + _TIE)):
            return None
        try:
            return Block(places, self._triangle, self._metrics, self._weight, axes, stiffness)
        except np.linalg.LinAlgError:
            return None


def trusted_length(sparse: Array, change: Array) -> float:
    """The share of a change at which S nowhere loses half of itself, or more than triples."""
    length, trial = 1.0, np.empty(sparse.shape)
    for bound, sign in ((sparse / 2, 1), (2 * sparse, -1)):
        while length > 1e-9:
            np.add(bound, np.multiply(change, sign * length, out=trial), out=trial)
            if _positive_definite(trial):
                break
            length *= constants.BACKTRACKING
    return length if length > 1e-9 else 0.0


def _positive_definite(matrix: Array) -> bool:
    return not unlocked.lapack("dpotrf", b"L", len(matrix), matrix, len(matrix))
