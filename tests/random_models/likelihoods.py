"""Random likelihood components, with data that are random too."""

from itertools import pairwise, product

from tests.random_models.draws import UNLISTED, line
from tests.random_models.stocks import length_file, suitability

_CATCH = [
    "sumofsquares",
    "stratified",
    "multinomial",
    "pearson",
    "gamma",
    "log",
    "mvn",
    "mvlogistic",
]
_STATISTICS = [
    "lengthnostddev", "lengthcalcstddev", "lengthgivenstddev", "weightnostddev",
    "weightgivenstddev", "weightnostddevlen", "weightgivenstddevlen",
]  # fmt: skip
_FITS = [
    f"{fixed}{log}linearfit"
    for log in ("log", "")
    for fixed in ("", "fixedslope", "fixedintercept", "fixed")
]


class Components:
    """Each type is a method that gives the text after the type, or None if it does not suit."""

    def __init__(self, draws, areas, plans, fleets):
        self.draws, self.areas, self.plans, self.fleets = draws, areas, plans, fleets
        self.labels = {}

    def text(self):
        text = self._component("understocking", always=True)
        kinds = [
            "catchdistribution", "catchstatistics", "stockdistribution", "surveyindices",
            "surveydistribution", "catchinkilos", "stomachcontent", "migrationpenalty",
            "migrationproportion",
        ]  # fmt: skip
        for kind in ["catchdistribution", "surveyindices", *kinds]:
            text += self._component(kind)
        return text + self._component("penalty", always=True)

    def _component(self, kind, always=False):
        """Options count as used only in a component that is scored."""
        draws = self.draws
        before = set(draws.options)
        if not (always or draws.maybe(f"type {kind}", 0.6)):
            return ""
        body = getattr(self, kind)()
        weight = 0 if body and draws.maybe("weight 0", 0.03) else draws.between(0.1, 10)
        if body is None or weight == 0:
            draws.options = before | ({"weight 0"} & draws.options)
        head = f"[component]\nname {draws.name(kind)}\nweight {weight}\ntype {kind}\n"
        return "" if body is None else head + body

    def penalty(self):
        return line("datafile", self.draws.file("penalties", "default 2 1000 1000\n"))

    def understocking(self):
        draws = self.draws
        text = line("powercoeff", draws.between(1, 2.5)) if draws.maybe("powercoeff") else ""
        if draws.maybe("understocking of some predators", 0.2):
            names = [one.name for one in self.fleets] + [p.name for p in self.plans if p.eats]
            text += line("fleetnames", *draws.some(names))
        return text

    def catchdistribution(self):
        draws = self.draws
        function = draws.pick("catchdistribution", _CATCH)
        text = line("function", function)
        lag = draws.whole(0, 2) if function == "mvn" else 0
        text += line("lag", lag) * (function == "mvn")
        if function.startswith("mv"):
            text += line("sigma", draws.formula(0.3, 1.5, UNLISTED))
        text += "".join(line("param", draws.formula(-0.2, 0.3, UNLISTED)) for _ in range(lag))
        text += self._distribution("catchdistribution")
        return self._data("area", "age", "length", zeros=function != "mvlogistic") + text

    def stockdistribution(self):
        function = self.draws.pick("stockdistribution", ["sumofsquares", "multinomial"])
        text = line("function", function) + self._distribution("stockdistribution")
        return self._data("area", "stock", "age", "length") + text

    def _distribution(self, kind):
        stocks, names = self._catch()
        text = self._flag(kind, "aggregationlevel") + self._flag(kind, "overconsumption")
        text += self._epsilon() + self._areas() + self._ages(stocks)
        return text + self._lengths([stock.prey_edges for stock in stocks]) + names

    def catchstatistics(self):
        function = self.draws.pick("catchstatistics", _STATISTICS)
        by_length = function.endswith("len")
        stocks, names = self._catch(alike=True, same=by_length)
        if by_length and any(edge % 1 for edge in stocks[0].prey_edges):
            return None  # Gadget reads these lengths as whole numbers
        text = line("function", function) + self._flag("catchstatistics", "overconsumption")
        text += self._areas() + (self._length_file(stocks[0].prey_edges) if by_length else "")
        text += self._ages(stocks) + names
        mean = stocks[0].middle if function.startswith("length") else 0.1
        ranges = [(1, 30), (mean / 2, mean), *[(mean / 10, mean / 3)] * ("given" in function)]
        return self._data("area", "length" if by_length else "age", ranges=ranges) + text

    def catchinkilos(self):
        yearly = self._flag("catchinkilos", "aggregationlevel")
        text = "function sumofsquares\n" + yearly + self._epsilon() + self._areas()
        text += self._catch()[1]
        has_step = "1" not in yearly or self.draws.maybe("yearly catches with a step")
        return self._data("area", "fleet", ranges=[(10, 900)], has_step=has_step) + text

    def surveyindices(self):
        draws = self.draws
        kind = draws.pick("sitype", ["lengths", "ages", "fleets", "acoustic", "effort"])
        stocks = draws.some(self.plans)
        names = line("stocknames", *(stock.name for stock in stocks))
        if kind in ("fleets", "effort"):
            stocks, names = self._catch()
        text = line("sitype", kind) + self._flag("surveyindices", "biomass") + self._areas()
        if kind == "ages":
            text += self._ages(stocks)
        elif kind == "acoustic":
            self.labels["survey"] = ["north", "south"][: draws.whole(1, 2)]
            text += line("surveynames", *self.labels["survey"])
        elif kind != "effort":
            text += self._lengths([s.prey_edges if kind == "fleets" else s.edges for s in stocks])
        fit = draws.pick("fittype", _FITS)
        text += names + line("fittype", fit)
        if fit.startswith("fixed") and "intercept" not in fit:
            text += line("slope", draws.between(0.5, 1.5) / (1 if "log" in fit else 1000))
        if fit.startswith("fixed") and "slope" not in fit:
            text += line("intercept", draws.between(-3, 3))
        axis = {"ages": "age", "acoustic": "survey", "effort": "fleet"}.get(kind, "length")
        return self._data("area", axis, fewest=4) + text

    def surveydistribution(self):
        draws = self.draws
        stocks = draws.some(self.plans)
        text = self._areas() + self._lengths([s.edges for s in stocks]) + self._ages(stocks)
        fit = draws.pick("surveydistribution fit", ["linearfit", "powerfit"])
        ranges = [(0.001, 0.01), (0.7, 1.1) if fit == "powerfit" else (0, 50)]
        text += line("stocknames", *(stock.name for stock in stocks)) + line("fittype", fit)
        text += line("parameters", draws.values("survey parameters", ranges))
        text += line(suitability(draws, stocks[0]))
        function = draws.pick("surveydistribution", ["pearson", "multinomial", "gamma", "log"])
        text += self._epsilon() + line("likelihoodtype", function)
        return self._data("area", "age", "length") + text

    def stomachcontent(self):
        draws = self.draws
        if not (eaters := [plan for plan in self.plans if plan.eats]):
            return None
        eaters = draws.some(eaters)
        text = self._epsilon() + self._areas() + line("predatornames", *(e.name for e in eaters))
        text += "predatorlengths\n" + self._lengths([e.growth_edges for e in eaters], on_grid=True)
        self.labels["predator"] = self.labels["length"]
        groups = []
        for prey in eaters[0].preys:
            edges = prey.prey_edges
            cuts = [edges[0], *edges[2:3] * (len(edges) > 3), edges[-1]]
            for low, high in pairwise(cuts):
                ranges = (
                    [(0.5, 1), (0, 0.1), (0.5, 1)]
                    if draws.maybe("digestion")
                    else [(1,), (0,), (0,)]
                )
                digestion = (draws.formula(*(*pair, None)[:2], UNLISTED) for pair in ranges)
                groups.append(
                    f"prey{len(groups)}\n{prey.name}\nlengths {low:g} {high:g}\n"
                    + line("digestioncoefficients", *digestion)
                )
        self.labels["prey"] = [f"prey{index}" for index in range(len(groups))]
        text += line("preyaggfile", draws.file("preys", "".join(groups)))
        data = self._data("area", "predator", "prey", ranges=[(0.05, 1)])
        return "function scsimple\n" + data + text

    def migrationpenalty(self):
        if not (migrants := [plan.name for plan in self.plans if plan.migrates]):
            return None
        powers = 2 * self.draws.whole(1, 2), self.draws.between(0.7, 1.5)
        return line("stockname", self.draws.some(migrants)[0]) + line("powercoeffs", *powers)

    def migrationproportion(self):
        if len(self.areas) == 1:
            return None
        text = "function sumofsquares\n" + self._flag("migrationproportion", "biomass")
        text += self._areas() + line("stocknames", *(s.name for s in self.draws.some(self.plans)))
        return self._data("area", ranges=[(0.1, 1)]) + text

    def _flag(self, kind, keyword):
        value = self.draws.pick(f"{kind} {keyword}", ["absent", 0, 1])
        return "" if value == "absent" else line(keyword, value)

    def _epsilon(self):
        return line("epsilon", self.draws.between(0.5, 20)) if self.draws.maybe("epsilon") else ""

    def _catch(self, alike=False, same=False):
        """Some fleets and some stocks, the first of which they catch."""
        fleets = self.draws.some(self.fleets)
        first = fleets[0].stocks[0]
        others = self.draws.some([plan for plan in self.plans if plan.is_eaten])
        stocks = [first, *(plan for plan in others if plan is not first)]
        if alike:
            width = first.prey_edges[1] - first.prey_edges[0]
            stocks = [s for s in stocks if s.prey_edges[1] - s.prey_edges[0] == width]
            stocks = [s for s in stocks if (s.edges[0] - first.edges[0]) % width == 0]
            stocks.sort(key=lambda stock: -stock.edges[0])
        if same:
            stocks = [s for s in stocks if s.prey_edges == first.prey_edges]
        self.labels["fleet"] = [fleet.name for fleet in fleets]
        self.labels["stock"] = [stock.name for stock in stocks]
        return stocks, line("fleetnames", *self.labels["fleet"]) + line(
            "stocknames", *self.labels["stock"]
        )

    def _members(self, axis, groups):
        self.labels[axis] = [f"{axis}{index}" for index in range(len(groups))]
        rows = (line(f"{axis}{index}", *group) for index, group in enumerate(groups))
        return line(f"{axis}aggfile", self.draws.file(f"{axis}s", "".join(rows)))

    def _areas(self):
        pooled = self.draws.pick("area groups", ["pooled", "apart"]) == "pooled"
        return self._members("area", [self.areas] if pooled else [[area] for area in self.areas])

    def _ages(self, stocks):
        ages = sorted({age for stock in stocks for age in stock.ages})
        groups = {
            "apart": [[age] for age in ages],
            "pooled": [ages],
            "with a plus group": [ages[:1], [*ages[1:], ages[-1] + 1]],
            "without the youngest": [[age] for age in ages[1:]],
        }
        return self._members("age", groups[self.draws.pick("age groups", groups)])

    def _lengths(self, grids, on_grid=False):
        """Groups whose inner edges are edges in every grid that reaches them."""
        every = sorted({edge for grid in grids for edge in grid})
        edges = [e for e in every if all(e in grid or not grid[0] < e < grid[-1] for grid in grids)]
        groups = {
            "finest": edges,
            "pooled": [edges[0], edges[-1]],
            "uneven": sorted({edges[0], edges[1], edges[len(edges) // 2], edges[-1]}),
            "in part": edges[1:-1] if len(edges) > 4 else edges,
            "wider": [0, *edges[1:-1], 200],
            "one off the grid": edges if on_grid else [edges[1] + 0.2, edges[-1] - 0.9],
        }
        return self._length_file(groups[self.draws.pick("length groups", groups)])

    def _length_file(self, edges):
        self.labels["length"] = [f"len{index}" for index in range(len(edges) - 1)]
        return line("lenaggfile", length_file(self.draws, edges))

    def _data(self, *axes, ranges=((1, 60),), fewest=1, has_step=True, zeros=True):
        draws = self.draws
        times = sorted(draws.shuffled(draws.times, "data")[: draws.whole(fewest, 5, "data")])
        cells = list(product(*(self.labels[axis] for axis in axes)))
        has_gaps = zeros and draws.maybe("data with gaps and zeros", 0.4)
        keys = [(1990, 1, *cells[0]), (*times[0], *cells[0][:-1], "unknown")]
        keys += [(*when, *cell) for when in times for cell in cells]
        keys += keys[-1:] * draws.maybe("data with a repeat", 0.1)
        text = ""
        for index, (year, step, *labels) in enumerate(keys):
            luck = draws.whole(0, 9, "data") if has_gaps and index > 2 else 9
            first, *rest = (draws.between(*pair, "data") for pair in ranges)
            if luck:
                text += line(year, *[step] * has_step, *labels, first * (luck > 1), *rest)
        return line("datafile", draws.file("data", text))
