"""What the printers need to know from Gadget's stock and fleet files."""

from dataclasses import dataclass
from pathlib import Path

from gadgetpy.formats.gadget.words import Words

_RENEWAL_FILES = ("normalcondfile", "normalparamfile", "renewaldatafile", "numberfile")


@dataclass(frozen=True)
class Renewal:
    """Where a stock's file takes its recruits from."""

    keyword: str
    """Which layout the file has, such as `normalparamfile`."""
    file: str
    lengths: tuple[float, float]


@dataclass(frozen=True)
class Stock:
    name: str
    areas: tuple[int, ...]
    ages: range
    lengths: tuple[float, float]
    """The least and the greatest."""
    is_eaten: bool
    """Whether fleets and predators can take it."""
    renewal: Renewal | None
    spawn_file: str | None
    maturity_file: str | None = None
    moves_to: tuple[str, ...] = ()
    """The stocks that its oldest fish join, in lower case, among the words of their ratios."""
    mortality: tuple[str, ...] = ()
    """The words after `naturalmortality`."""
    eats: bool = False
    strays: bool = False

    @property
    def renews(self) -> bool:
        return self.renewal is not None


@dataclass(frozen=True)
class Spawning:
    steps: tuple[int, ...]
    years: range
    stocks: tuple[str, ...]
    """Those that get the recruits, in lower case, among the words of their ratios."""


@dataclass(frozen=True)
class Fleet:
    name: str
    type: str


def read_stock(path: Path) -> Stock:
    words = Words(path)
    name = words.word_after("stockname")
    words.expect("livesonareas")
    areas = _whole_numbers(words, "an area")
    ages = range(words.whole_after("minage"), words.whole_after("maxage") + 1)
    lengths = words.number_after("minlength"), words.number_after("maxlength")
    words.until("naturalmortality")
    mortality = words.until("iseaten")[1:]
    is_eaten, eats = _switch(words, "iseaten"), _switch(words, "doeseat")
    maturity_file = None
    if _switch(words, "doesmature"):
        words.until("maturityfile")
        maturity_file = words.word_after("maturityfile")
    moves = words.until("transitionstep") if _switch(words, "doesmove") else ()
    moves_to = tuple(map(str.lower, moves))
    renewal = _renewal(words) if _switch(words, "doesrenew") else None
    spawn_file = words.word_after("spawnfile") if _switch(words, "doesspawn") else None
    changes = maturity_file, moves_to, mortality, eats, _switch(words, "doesstray")
    return Stock(name, areas, ages, lengths, is_eaten, renewal, spawn_file, *changes)


def _whole_numbers(words: Words, what: str) -> tuple[int, ...]:
    numbers = []
    while words.peek()[:1].isdigit():
        numbers.append(words.whole(what))
    return tuple(numbers)


def _switch(words: Words, keyword: str) -> bool:
    words.until(keyword)
    return bool(words.whole_after(keyword))


def _renewal(words: Words) -> Renewal:
    lengths = words.number_after("minlength"), words.number_after("maxlength")
    if words.skip("dl"):
        words.number("dl")
    words.expect(*_RENEWAL_FILES)
    return Renewal(words.last.text.lower(), words.take("the file of recruits"), lengths)


def read_spawning(path: Path, years: range) -> Spawning:
    """`years` are the model's, in all of which it spawns unless the file says otherwise."""
    words = Words(path)
    words.expect("spawnsteps", "spawnstep")
    steps = _whole_numbers(words, "a step")
    words.expect("spawnareas", "spawnarea")
    _whole_numbers(words, "an area")
    first = words.whole("a year") if words.skip("firstspawnyear") else years[0]
    last = words.whole("a year") if words.skip("lastspawnyear") else years[-1]
    stocks = words.until("proportionfunction") if words.skip("spawnstocksandratios") else ()
    return Spawning(steps, range(first, last + 1), tuple(word.lower() for word in stocks))


def read_mature_stocks(path: Path) -> tuple[str, ...]:
    """The stocks that maturing fish join, in lower case, among the words of their ratios."""
    return tuple(map(str.lower, Words(path).until("coefficients", "maturitysteps")))


def read_fleets(path: Path) -> list[Fleet]:
    words = Words(path)
    fleets = []
    while words.peek():
        words.expect("[component]", "[fleetcomponent]")
        kind = words.take("the type of fleet").lower()
        fleets.append(Fleet(words.take("the fleet's name"), kind))
        words.until("[component]", "[fleetcomponent]")
    return fleets
