"""The keywords of a `statespace` model: those of `pellatomlinson`, and a few more."""

from dataclasses import dataclass

from gadgetpy.errors import listed, quoted
from gadgetpy.keywords import FRACTION, SettingError, keyword
from gadgetpy.models import pellatomlinson

DEFAULT_PRIORS = ("n", "alpha", "beta")
LEAST_SD = 1e-4  # below this, rounding spoils the determinant


@dataclass(frozen=True)
class Settings(pellatomlinson.Settings):
    least_sd: float = keyword("minsd", LEAST_SD, "the least sd of any observed series", FRACTION)
    no_priors: str = keyword(
        "nopriors", "", "default priors to remove: n, alpha, beta, or all", kind="line"
    )
    effort_as: str = keyword(
        "effortas",
        "cpue",
        "data: the effort measures F, in place of an index of catch over effort",
        choices=("cpue", "data"),
    )
    reference_points: str = keyword(
        "refpoints",
        "stochastic",
        "deterministic: they do not allow for process error",
        choices=("stochastic", "deterministic"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in sorted(self.removed_priors - {*DEFAULT_PRIORS}):
            expected = f"expected {listed(DEFAULT_PRIORS)}, or all"
            raise SettingError("nopriors", f"nopriors has {quoted(name)}; {expected}")

    @property
    def removed_priors(self) -> set[str]:
        names = set(self.no_priors.lower().replace(",", " ").split())
        return {*DEFAULT_PRIORS} if "all" in names else names
