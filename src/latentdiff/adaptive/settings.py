"""What validation decides for the adaptive estimator."""

from dataclasses import dataclass, field

from latentdiff.errors import check_number


@dataclass(frozen=True)
class AdaptiveSettings:
    """These are relative to the noise, so they carry over to samples of another size."""

    noise: float = 1.0
    """The variance of a covariance entry, as a multiple of that in normal samples."""
    zero: bool = False
    """Report no difference."""
    wary_of_factors: bool = False
    """This has no effect. Earlier releases set it, and programs may look for it."""

    direct: bool = field(default=False, compare=False)
    """The difference was fitted directly, from the rows. The solver for covariances ignores it."""

    # This has no effect. Model files of format 1 hold it, and programs may look for it in
    # ``best_params_``.
    probable_only: bool = field(default=True, compare=False)

    def __post_init__(self) -> None:
        check_number("noise", self.noise, low=1)

    @property
    def label(self) -> str:
        if self.zero:
            return "no difference"
        if self.direct:
            return "the difference alone"
        return f"two networks, noise × {self.noise:.2g}"
