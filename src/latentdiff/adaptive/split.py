"""Split two well-estimated precision matrices afresh into networks and factors.

With many samples, each path soon fits Ω_g = S_g − L_g closely, and the likelihood then holds it to
whatever split it has. This convex problem takes the Ω_g as given, and moves along all their splits:

    minimise  Σ_g (a ‖W_g ∘ S_g‖₁ + tr V_g L_g) + b ‖W ∘ (S_X − S_Y)‖₁
    subject to  S_g − L_g = Ω_g  and  L_g ⪰ 0.

It is the split of Chandrasekaran, Sanghavi, Parrilo and Willsky (2011), with a penalty on the
difference. The weights start at 1, and are lowered wherever an entry or an eigenvalue is large
beside a level (Candès, Wakin and Boyd, 2008). That level falls by steps to the noise.
"""

import numpy as np

from latentdiff.core.linalg import Array, from_spectrum

_NETWORK, _DIFFERENCE = 0.7, 1.2
"""a and b, times √d. At 1/√d, a matrix of noise costs about the same in S as in L."""
_FALL = 0.3
"""From one level to the next. Finer steps found no more of the true splits."""
_STEPS = 20
"""Of ADMM at each level. The result is only a start, so it need not be exact."""


def resplit(precisions: list[Array], sizes: Array, price: float = 1.0) -> list[Array]:
    """S_X and S_Y, each at least its Ω_g, from precisions fitted to samples of these sizes.

    a and b are multiplied by ``price``.
    """
    root = np.sqrt(np.diag(np.mean(precisions, axis=0)))
    units, d = np.outer(root, root), len(root)
    whole = np.array(precisions) / units
    last = min(2 * np.sqrt(d / sizes.min()), 1.0)  # the norm of a matrix of noise
    levels = np.geomspace(1, last, 1 + int(np.ceil(np.log(last) / np.log(_FALL))))

    a, b = price * _NETWORK, price * _DIFFERENCE
    pairs, signs = 1 - np.eye(d), np.array([1, -1])[:, None, None]
    sparse, dual = whole.copy(), np.zeros_like(whole)
    on_network, on_difference, on_factors = pairs, np.ones((d, d)), np.eye(d)
    for level in levels:  # which is also the step of ADMM
        entry = level / np.sqrt(d)
        for _ in range(_STEPS):
            values, vectors = np.linalg.eigh(sparse - whole - level * (dual + on_factors))
            values = np.maximum(values, 0)
            latent = (vectors * values[:, None]) @ vectors.mT
            target = whole + latent + level * dual
            half = _soft((target[0] - target[1]) / 2, b * entry * on_difference)
            sparse = _soft(target.mean(axis=0) + signs * half, a * entry * on_network)
            dual = (target - sparse) / level
        on_network = pairs * _weight(np.abs(sparse).max(axis=0), entry)
        on_difference = _weight(np.abs(sparse[0] - sparse[1]), entry)
        on_factors = np.array(list(map(from_spectrum, _weight(values, level), vectors)))
    return list((whole + latent) * units)


def _weight(size: Array, level: float) -> Array:
    return np.asarray((level / (level + size)) ** 2)


def _soft(values: Array, threshold: Array) -> Array:
    return np.asarray(values - np.clip(values, -threshold, threshold))
