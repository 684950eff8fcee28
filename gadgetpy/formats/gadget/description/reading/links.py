"""Checks of what one part of a model says about another: names, areas, ages and lengths."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from gadgetpy.errors import quoted, suggestion
from gadgetpy.formats.gadget.description.components import Component
from gadgetpy.formats.gadget.description.ecosystem import (
    Fleet,
    Named,
    OtherFood,
    Prey,
    Shares,
    Stock,
)
from gadgetpy.formats.gadget.description.model import Description
from gadgetpy.formats.gadget.description.reading.aggregation import (
    CLOSE,
    check_nested,
    even_lengths,
    splitting_edge,
)
from gadgetpy.formats.gadget.description.reading.context import Context
from gadgetpy.formats.gadget.description.reading.scanner import Fault
from gadgetpy.formats.gadget.description.values import Function, Lengths, Place, lower

_T = TypeVar("_T")
_CATCH_TYPES = ("catchdistribution", "catchstatistics", "stockdistribution", "catchinkilos")


def linked(context: Context, model: Description) -> Description:
    """The model without the suitabilities for prey that it lacks."""
    links = _Links(context, model)
    for what, things in (
        ("stock", model.stocks),
        ("fleet", model.fleets),
        ("other food", model.other_food),
        ("component", model.components),
    ):
        with context.part():
            _check_names(what, things)
    stocks, fleets = list(model.stocks), list(model.fleets)
    for index, stock in enumerate(stocks):
        with context.part():
            stocks[index] = links.stock(stock)
    for index, fleet in enumerate(fleets):
        with context.part():
            fleets[index] = replace(fleet, suitability=links.diet(fleet, fleet.suitability))
    for component in model.components:
        with context.part():
            links.component(component)
    return replace(model, stocks=tuple(stocks), fleets=tuple(fleets))


def _check_names(what: str, things: Sequence[Named]) -> None:
    first: dict[str, Named] = {}
    for thing in things:
        if (other := first.setdefault(thing.key, thing)) is not thing:
            text = f"there is already a {what} {quoted(thing.name)}, at {other.place}"
            raise Fault(thing.place, thing.name, text)


def _find(key: str, known: Mapping[str, _T], what: str, place: Place) -> _T:
    if key not in known:
        hint = suggestion(key, known) if known else "it has none"
        raise Fault(place, key, f"the model has no {what} {quoted(key)}; {hint}")
    return known[key]


def _check_fit(fine: Lengths, coarse: Lengths, names: tuple[str, str], place: Place) -> None:
    """Gadget matches two evenly spaced sets of groups by rounding, and checks only the others."""
    disjoint = fine.edges[0] >= coarse.edges[-1] or coarse.edges[0] >= fine.edges[-1]
    if disjoint or not (fine.width and coarse.width):
        check_nested(fine, coarse, names, place)


class _Links:
    def __init__(self, context: Context, model: Description) -> None:
        self.context, self.model = context, model
        self.stocks = {stock.key: stock for stock in model.stocks}
        self.fleets = {fleet.key: fleet for fleet in model.fleets}
        self.eaten = {stock.key: stock for stock in model.stocks if stock.prey}
        self.eaters = {stock.key: stock for stock in model.stocks if stock.predation}
        things: list[Stock | OtherFood] = [*model.stocks, *model.other_food]
        self.preys: dict[str, Prey] = {thing.key: thing.prey for thing in things if thing.prey}
        self.homes = {thing.key: set(thing.areas) for thing in things}
        for thing in (*model.other_food, *model.fleets):
            if thing.key in (self.eaters if isinstance(thing, Fleet) else self.eaten):
                context.refuse(thing.place, thing.name, f"a stock is also called {thing.name}")

    def diet(self, eater: Stock | Fleet, diet: Mapping[str, Function]) -> dict[str, Function]:
        for key, function in diet.items():
            if key not in self.preys:
                text = f"{quoted(key)} is no stock with iseaten 1, nor other food; it is ignored"
                self.context.warn(function.place, key, text)
            elif not self.homes[key] & set(eater.areas):
                self.context.warn(function.place, key, f"{key} is on none of {eater.name}'s areas")
        if not diet.keys() & self.preys:
            raise Fault(eater.place, "suitability", f"the model has none of {eater.name}'s prey")
        return {key: function for key, function in diet.items() if key in self.preys}

    def stock(self, stock: Stock) -> Stock:
        if stock.maturation:
            self._receivers(
                stock,
                stock.maturation.into,
                "matures",
                stock.areas,
                stock.maturation.function.place,
            )
        if stock.movement:
            self._receivers(stock, stock.movement.into, "moves", stock.areas, stock.movement.place)
        if stock.spawning:
            self._receivers(
                stock,
                stock.spawning.into,
                "spawns",
                stock.spawning.areas,
                stock.spawning.proportion.place,
            )
        if stock.predation is None:
            return stock
        diet = self.diet(stock, stock.predation.suitability)
        return replace(stock, predation=replace(stock.predation, suitability=diet))

    def _receivers(
        self, stock: Stock, shares: Shares, verb: str, areas: Iterable[int], place: Place
    ) -> None:
        others = [_find(key, self.stocks, "stock", place) for key, _ in shares]
        source = stock.lengths
        if others and verb == "spawns":  # the young have one set of groups for all their stocks
            grids = [other.lengths for other in others]
            low, high = min(g.edges[0] for g in grids), max(g.edges[-1] for g in grids)
            source = even_lengths(low, high, min(grid.width for grid in grids), place)
        for other in others:
            text, target = f"{stock.name} {verb} into {other.name}", other.lengths
            _check_fit(source, target, (stock.name, other.name), place)
            if other is stock and verb != "spawns":
                self.context.refuse(place, other.key, f"{stock.name} {verb} into itself")
            if not set(areas) <= set(other.areas):
                self.context.refuse(place, other.key, f"{text}, which is not on all of its areas")
            ends = Lengths((target.edges[0], target.edges[-1]))
            is_finer = splitting_edge(target, source) is splitting_edge(source, ends) is None
            if splitting_edge(source, target) is not None and not is_finer:
                text += ", whose length groups do not line up with its own"
                self.context.refuse(place, other.key, text)

    def component(self, component: Component) -> None:
        place, kind = component.place, component.type
        if kind == "penalty":
            self._penalty(component)
        is_catch = kind in _CATCH_TYPES or component.index_type in ("fleets", "effort", "cpue")
        what = "stock with iseaten 1 called" if is_catch else "stock"
        stocks = [
            _find(k, self.eaten if is_catch else self.stocks, what, place) for k in component.stocks
        ]
        takers: Mapping[str, Stock | Fleet] = self.fleets
        if kind in ("understocking", "stomachcontent"):
            takers = self.eaters if kind == "stomachcontent" else {**self.eaters, **self.fleets}
        what = "fleet" if takers is self.fleets else "predator"
        fleets = [_find(key, takers, what, place) for key in component.fleets]
        if kind == "migrationpenalty" and not stocks[0].migration:
            self.context.warn(place, "stockname", f"{stocks[0].name} does not migrate")
        if component.areas:
            wanted = {area for members in component.areas.members for area in members}
            for thing in (*fleets, *stocks):
                if not wanted <= set(thing.areas):
                    text = f"{thing.name} is not on all of {component.name}'s areas"
                    self.context.warn(place, "areaaggfile", text)
        if kind == "surveyindices":
            self._index(component)
        if kind == "stomachcontent":
            self._stomachs(component)
        else:
            self._ranges(component, stocks, is_catch)

    def _ranges(self, component: Component, stocks: list[Stock], is_catch: bool) -> None:
        place = component.place
        grids = {s.name: s.prey.lengths if is_catch and s.prey else s.lengths for s in stocks}
        if component.lengths and component.type != "catchstatistics":
            for name, grid in grids.items():
                _check_fit(grid, component.lengths, (name, "lenaggfile"), place)
        if component.ages and stocks:
            ages = {age for members in component.ages.members for age in members}
            low, high = min(s.ages[0] for s in stocks), max(s.ages[-1] for s in stocks)
            if ages and (min(ages) < low or max(ages) > high):
                text = f"{component.name} has ages outside those of its stocks, {low} to {high}"
                self.context.warn(place, "ageaggfile", text)
        if component.type == "catchstatistics":
            first, *others = grids.values()
            for grid in others:
                offset = (first.edges[0] - grid.edges[0]) / (first.width or 1)
                if (
                    abs(grid.width - first.width) > CLOSE
                    or abs(offset - abs(round(offset))) > CLOSE
                ):
                    text = "its stocks' preylengths must match, and the first must start highest"
                    raise Fault(place, "stocknames", f"{component.name}: {text}")

    def _index(self, component: Component) -> None:
        assert component.data is not None
        times, table = component.data.table("number")
        place = Place(component.data.path, None)
        if len(times) == 1:
            text = f"{component.name} has data for only one step, which is too few for a line"
            self.context.warn(place, "fittype", text)
        if "log" in component.function and (count := int((table <= 0).sum())):
            text = (
                f"{count} of the {table.size} indices in the steps of {component.name} are missing"
            )
            text += " or not above 0; Gadget takes the log of each as -20, which may rule the fit"
            self.context.warn(place, "fittype", text)

    def _stomachs(self, component: Component) -> None:
        place = component.place
        for key in component.fleets if component.lengths else ():
            assert component.lengths is not None
            check_nested(
                self.eaters[key].growth_lengths, component.lengths, (key, "lenaggfile"), place
            )
        for group in component.preys:
            for key in group.preys:
                prey = _find(key, self.preys, "prey", place)
                check_nested(prey.lengths, Lengths(group.lengths), (key, group.label), place)

    def _penalty(self, component: Component) -> None:
        names = [lower(parameter.name) for parameter in self.model.parameters]
        for name in component.bounds.keys() - {"default", *names}:
            text = f"{component.name} has a row for {quoted(name)}, which is no parameter"
            self.context.warn(component.place, name, text)
        for name in names:
            row = component.bounds.get(name) or component.bounds.get("default")
            if row is None or row.power < 1e-20:
                text = (
                    f"{component.name} needs a row for {name}, or a default, with a power above 0"
                )
                raise Fault(component.place, name, text)
