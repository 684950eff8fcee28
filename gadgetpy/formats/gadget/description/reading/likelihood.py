"""Likelihood components, each with its aggregation files and its data."""

from collections.abc import Callable
from dataclasses import replace

from gadgetpy.formats.gadget.description.components import BoundPenalty, Component
from gadgetpy.formats.gadget.description.reading.aggregation import (
    read_members,
    read_preys,
)
from gadgetpy.formats.gadget.description.reading.context import Context
from gadgetpy.formats.gadget.description.reading.scanner import Fault, Scanner
from gadgetpy.formats.gadget.description.reading.settings import START, Settings
from gadgetpy.formats.gadget.description.reading.tables import (
    TIME,
    count_columns,
    first_line,
    read_table,
)
from gadgetpy.formats.gadget.description.reading.variables import (
    SUITABILITIES,
    read_function,
    read_values,
    seen_at,
)
from gadgetpy.formats.gadget.description.values import lower

SURVEY_FUNCTIONS = ("multinomial", "pearson", "gamma", "log")
CATCH_FUNCTIONS = ("sumofsquares", "stratified", *SURVEY_FUNCTIONS, "mvn", "mvlogistic")
STATISTICS = (
    "lengthcalcstddev",
    "lengthgivenstddev",
    "lengthnostddev",
    "weightgivenstddev",
    "weightnostddev",
    "weightgivenstddevlen",
    "weightnostddevlen",
)
FITS = [
    f"{fixed}{scale}linearfit"
    for scale in ("", "log", "weight", "logweight")
    for fixed in ("", "fixedslope", "fixedintercept", "fixed")
]
INDICES = ("lengths", "ages", "fleets", "acoustic", "effort", "cpue")


class _Reader(Settings):
    """One component's keywords, in the order that Gadget requires. Each type is a method."""

    def penalty(self) -> None:
        layout = {"switch": "word", "power": "number", "lower": "number", "upper": "number"}
        table = read_table(self.context, self.context.open_after(self.scan, "datafile"), layout)
        self.fields["bounds"] = {lower(row[0]): BoundPenalty(*row[1:]) for _, row in table.rows()}

    def understocking(self) -> None:
        scan = self.scan
        if scan.skip("areaaggfile"):
            scan.word("a file")
            self.context.warn(scan.place, "areaaggfile", "understocking ignores areaaggfile")
        self.fields["powers"] = (scan.number("powercoeff") if scan.skip("powercoeff") else 2.0,)
        if scan.peek() in ("fleetnames", "predatornames"):
            self._names("fleets", scan.peek(), "yearsandsteps")
        if scan.skip("yearsandsteps"):
            self.context.warn(scan.place, "yearsandsteps", "understocking ignores yearsandsteps")
            scan.until(START)

    def catchdistribution(self) -> None:
        self._file("datafile")
        function = self._function(CATCH_FUNCTIONS)
        lag = self.scan.whole_after("lag") if function == "mvn" else 0
        if lag < 0:
            self.context.refuse(self.scan.place, "lag", "lag is negative")
        if function in ("mvn", "mvlogistic"):
            self.fields["sigma"] = self._formula("sigma")
            self.fields["correlations"] = tuple(self._formula("param") for _ in range(lag))
        self._distribution()
        self._data("area", "age", "length")

    def stockdistribution(self) -> None:
        self._file("datafile")
        self._function(("sumofsquares", "multinomial"))
        self._distribution()
        self._data("area", "stock", "age", "length")

    def _distribution(self) -> None:
        self._flag("yearly", "aggregationlevel", "aggregation_level")
        function = self.fields["function"]
        if self.fields.get("yearly") and function in ("multinomial", "mvn", "mvlogistic"):
            text = f"aggregationlevel 1 is ignored for the function {function}"
            self.context.warn(self.scan.place, "aggregationlevel", text)
        self._flag("overconsumption", "overconsumption")
        self._epsilon(10, "minimumprobability")
        self._groups("area", "age", "length")
        self._fleets_and_stocks()

    def catchstatistics(self) -> None:
        self._file("datafile")
        function = self._function(STATISTICS)
        self._flag("overconsumption", "overconsumption")
        by_length = function.endswith("len")
        self._groups("area")
        if by_length:  # Gadget reads this file as it reads ages, so it must have whole numbers
            end = self.scan.end
            read_members(self.context, self.context.open_after(self.scan, "lenaggfile"))
            self.scan.end = end
        self._groups(*["length"] * by_length, "age")
        self._fleets_and_stocks()
        self._data("area", "length" if by_length else "age", numbers=_statistics(function))

    def catchinkilos(self) -> None:
        self._file("datafile")
        self._function(("sumofsquares",))
        self._flag("yearly", "aggregationlevel", "aggregation_level")
        self._epsilon(10)
        self._groups("area")
        self._fleets_and_stocks()
        columns = count_columns(first_line(self.context.open(*self.files["datafile"])))
        has_no_step = self.fields.get("yearly") and columns == 4
        self._data(
            "area", "fleet", numbers=["biomass"], first={"year": "whole"} if has_no_step else TIME
        )

    def surveyindices(self) -> None:
        scan = self.scan
        self._file("datafile")
        scan.expect("sitype")
        is_singular = scan.peek() in ("length", "age", "fleet")
        kind = lower(scan.word("")) + "s" if is_singular else scan.choice("sitype", INDICES)
        self.fields["index_type"] = kind
        self._flag("biomass", "biomass")
        axis = {"lengths": "length", "fleets": "length", "ages": "age", "acoustic": "survey"}.get(
            kind, "fleet"
        )
        self._groups("area", *[axis] * (axis in ("length", "age")))
        if kind == "acoustic":
            self._names("surveys", "surveynames", "stocknames")
            del self.fields["surveys"]
        elif kind not in ("lengths", "ages"):
            self._names("fleets", "fleetnames", "stocknames")
        self._names("stocks", "stocknames", "fittype")
        fit = self._function(FITS, "fittype")
        if fit.startswith("fixed") and "intercept" not in fit:
            self.fields["slope"] = scan.number_after("slope")
            if self.fields["slope"] < 0:
                raise scan.fault("slope", "the slope must not be negative")
        if fit.startswith("fixed") and "slope" not in fit:
            self.fields["intercept"] = scan.number_after("intercept")
        self._data("area", axis, numbers=["number", *["weight"] * ("weight" in fit)])

    def surveydistribution(self) -> None:
        context, scan = self.context, self.scan
        self._file("datafile")
        self._groups("area", "length", "age")
        self._names("stocks", "stocknames", "fittype")
        scan.expect("fittype")
        self.fields["fit"] = scan.choice("fittype", ("linearfit", "powerfit"))
        scan.expect("parameters")
        self.fields["fit_parameters"] = read_values(context, scan, "parameters", 2)
        if scan.skip("suitfile"):
            context.refuse(scan.place, "suitfile", "suitfile is not in Gadget's user guide")
            scan.until("epsilon", "likelihoodtype")
        else:
            scan.expect("function")
            self.fields["suitability"] = read_function(context, scan, "suitability", SUITABILITIES)
        self._epsilon(1)
        self._function(SURVEY_FUNCTIONS, "likelihoodtype")
        self._data("area", "age", "length")
        times, curve = set(self.fields["data"].times.tolist()), self.fields.get("suitability")
        fit = self.fields["fit_parameters"]
        self.fields["fit_parameters"] = seen_at(context, fit, times, "there are data")
        if curve:
            seen = seen_at(context, curve.parameters, times, "there are data")
            self.fields["suitability"] = replace(curve, parameters=seen)

    def stomachcontent(self) -> None:
        scan = self.scan
        function = self._function(("scsimple", "scnumbers", "scratios", "scamounts"))
        self._file("datafile")
        if has_sizes := function in ("scratios", "scamounts"):
            self._file("numberfile")
        self._epsilon(10, "minimumprobability")
        self._groups("area")
        keyword = "predators" if scan.peek() == "predators" else "predatornames"
        self._names("fleets", keyword, "predatorlengths", "predatorages")
        axis = "age" if scan.peek() == "predatorages" else "length"
        scan.expect(f"predator{axis}s")
        self._groups(axis)
        self.axes["predator"] = self.axes[axis]
        self.fields["preys"] = read_preys(
            self.context, self.context.open_after(scan, "preyaggfile")
        )
        self.axes["prey"] = tuple(group.label for group in self.fields["preys"])
        self._data("area", "predator", "prey", numbers=["number", *["stddev"] * has_sizes])
        if has_sizes:
            self._data("area", "predator", keyword="numberfile")

    def migrationpenalty(self) -> None:
        self.fields["stocks"] = (lower(self.scan.word_after("stockname")),)
        self.fields["powers"] = (
            self.scan.number_after("powercoeffs"),
            self.scan.number("powercoeffs"),
        )

    def migrationproportion(self) -> None:
        self._file("datafile")
        self._function(("sumofsquares",))
        self.fields["biomass"] = True
        self._flag("biomass", "biomass")
        self._groups("area")
        self._names("stocks", "stocknames")
        self._data("area", numbers=["ratio"])

    def recaptures(self) -> None:
        self._file("datafile")
        self._function(("poisson",))
        self._groups("area", "length")
        self._names("fleets", "fleetnames")
        self._data("area", "length", first={"tag": "word", **TIME})

    def recstatistics(self) -> None:
        self._file("datafile")
        function = self._function(STATISTICS[:3])
        self._groups("area")
        self._names("fleets", "fleetnames")
        self._data("area", numbers=_statistics(function), first={"tag": "word", **TIME})

    def proglikelihood(self) -> None:
        self.scan.until(START)


def _statistics(function: str) -> list[str]:
    return ["number", "mean", *["stddev"] * ("given" in function)]


TYPES: dict[str, Callable[[_Reader], None]] = {
    name: method for name, method in vars(_Reader).items() if not name.startswith("_")
}
NEED_THE_EXECUTABLE = ("recaptures", "recstatistics", "proglikelihood")


def read_component(context: Context, scan: Scanner) -> Component:
    """After a fault below its type, the component has only what was read before it."""
    name, place = scan.word_after("name"), scan.place
    context.owner = name
    if (weight := scan.number_after("weight")) == 0:
        context.warn(scan.place, "weight", f"{name} has a weight of 0")
    scan.expect("type")
    kind = "catchinkilos" if scan.skip("catchintons") else scan.choice("type of component", TYPES)
    if kind in NEED_THE_EXECUTABLE:
        context.refuse(scan.place, kind, f"{name} is of type {kind}")
    start = scan.end
    reader = _Reader(context, scan, {"type": kind})
    try:
        TYPES[kind](reader)
    except Fault as fault:
        context.errors.append(fault.message)
        scan.end = start
        scan.until(START)
    body = scan.text[start : reader.end or scan.end].replace("\r\n", "\n")
    return Component(name, place, weight=weight, body=body, **reader.fields)
