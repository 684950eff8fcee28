"""What the printers need to know from Gadget's stock and fleet files."""

from dataclasses import dataclass
from pathlib import Path

from gadgetpy.formats.gadget.words import Words


@dataclass(frozen=True)
class Stock:
    name: str
    areas: tuple[int, ...]
    ages: range
    lengths: tuple[float, float]
    """The least and the greatest."""
    is_eaten: bool
    """Whether fleets and predators can take it."""
    renews: bool
    """Whether its file adds recruits to it."""
    spawn_file: str | None


@dataclass(frozen=True)
class Fleet:
    name: str
    type: str


def read_stock(path: Path) -> Stock:
    words = Words(path)
    name = words.word_after("stockname")
    words.expect("livesonareas")
    areas = []
    while words.peek()[:1].isdigit():
        areas.append(words.whole("an area"))
    ages = range(words.whole_after("minage"), words.whole_after("maxage") + 1)
    lengths = words.number_after("minlength"), words.number_after("maxlength")
    is_eaten, renews, spawns = (
        _switch(words, key) for key in ("iseaten", "doesrenew", "doesspawn")
    )
    spawn_file = words.word_after("spawnfile") if spawns else None
    return Stock(name, tuple(areas), ages, lengths, is_eaten, renews, spawn_file)


def _switch(words: Words, keyword: str) -> bool:
    words.until(keyword)
    return bool(words.whole_after(keyword))


def read_spawned_stocks(path: Path) -> tuple[str, ...]:
    """The stocks that a spawning file adds recruits to, among the words of their ratios."""
    words = Words(path)
    words.until("spawnstocksandratios", "onlyparent")
    if not words.skip("spawnstocksandratios"):
        return ()
    return words.until("proportionfunction")


def read_fleets(path: Path) -> list[Fleet]:
    words = Words(path)
    fleets = []
    while words.peek():
        words.expect("[component]", "[fleetcomponent]")
        kind = words.take("the type of fleet").lower()
        fleets.append(Fleet(words.take("the fleet's name"), kind))
        words.until("[component]", "[fleetcomponent]")
    return fleets
