"""The flags of a forecast. No refit depends on them, so a resumed run may have others."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from gadgetpy.errors import GadgetpyError, quoted
from gadgetpy.formats.text import to_number
from gadgetpy.keywords import COUNT, Range, keyword
from gadgetpy.studies.base import level_option

_AMOUNT, _MULTIPLE = Range(0, 1e100), Range(0, 20)
_BIOMASS = Range(1e-100, 1e100)
MEANS = ("geometric", "recent")

_option = partial(keyword, may_differ=True)


def _several(name: str, meaning: str, allowed: Range) -> Any:
    return _option(name, (), meaning, allowed, kind="number", metavar="X ...")


def _number(name: str, meaning: str, allowed: Range) -> Any:
    return _option(name, None, meaning, allowed, kind="number")


def _span(name: str, meaning: str) -> Any:
    return _option(name, None, meaning, kind="whole", count=2, metavar="FIRST LAST")


@dataclass(frozen=True)
class Scenarios:
    """Those that every stock model takes."""

    catches: tuple[float, ...] = _several("catch", "Constant catches. Default: a range.", _AMOUNT)
    multiples: tuple[float, ...] = _several("fmult", "Multiples of the last year's F.", _MULTIPLE)
    of_fmsy: tuple[float, ...] = _several("fmsy", "Multiples of Fmsy.", _MULTIPLE)
    interim: tuple[float, ...] = _several(
        "interim", "The catch of each year between the data and the scenarios.", _AMOUNT
    )
    years: int | None = _option(
        "years",
        None,
        "Years of each scenario. Default: 10; Gadget: 3.",
        Range(1, 200),
        kind="whole",
    )
    level: float = level_option(may_differ=True)
    last_advice: float | None = _number("lastadvice", "The last advised catch.", _BIOMASS)
    rate: float | None = _number("rate", "Of the constant harvest rate rule.", _MULTIPLE)
    blim: float | None = _number("blim", "Blim. Default: the lowest SSB.", _BIOMASS)


@dataclass(frozen=True)
class Options(Scenarios):
    """With those for a model that has ages and fleets."""

    species: str = _option("species", "", "Gadget: the one to advise on.", metavar="NAME")
    f_targets: tuple[float, ...] = _several("ftarget", "Gadget: values of F.", _MULTIPLE)
    ssb_targets: tuple[float, ...] = _several("ssbtarget", "Gadget: SSBs to leave.", _BIOMASS)
    recruitment: str = _option(
        "recruitment", MEANS[0], "Gadget: future recruits.", metavar="geometric|recent|N"
    )
    recruit_years: tuple[int, int] | None = _span("recyears", "Gadget: whose recruits count.")
    shares: tuple[str, ...] = _option(
        "share", (), "Gadget: fleets' shares of the catch.", metavar="FLEET=X ..."
    )
    recent: int = _option("recent", 3, "Gadget: years that count as recent.", COUNT)
    bpa: float | None = _number("bpa", "Gadget: Bpa. Default: from Blim.", _BIOMASS)
    trigger: float | None = _number("btrigger", "Gadget: Btrigger. Default: Bpa.", _AMOUNT)
    ssb_sd: float | None = _number("ssbsd", "Gadget: sd of the last log SSB.", Range(0, 2))
    ssb_years: tuple[int, int] | None = _span("ssbyears", "Gadget: whose lowest SSB counts.")
    lightly_fished: bool = _option("lightlyfished", False, "Gadget: the lowest SSB is Bpa.")
    trials: int = _option("trials", 30, "Gadget: long runs at each F.", Range(0, 10_000))
    error_sd: float = _option("errorsd", 0.2, "Gadget: their assessments' shocks.", Range(0, 2))
    error_correlation: float = _option(
        "errorcorr", 0.6, "Gadget: those errors' autocorrelation.", Range(0, 0.99)
    )

    def given_recruits(self) -> float | None:
        if self.recruitment.lower() in MEANS:
            return None
        if (number := to_number(self.recruitment)) is None or not _AMOUNT.holds(number):
            expected = f"{', '.join(MEANS)} or a number of fish"
            raise GadgetpyError(f"-recruitment: it is {quoted(self.recruitment)}; give {expected}")
        return number

    def given_shares(self) -> dict[str, float]:
        shares = {}
        for word in self.shares:
            name, _, value = word.rpartition("=")
            if not name or (share := to_number(value)) is None or not 0 <= share <= 1:
                raise GadgetpyError(
                    f"-share: it is {quoted(word)}; give FLEET=X, with X from 0 to 1"
                )
            shares[name] = share
        return shares
