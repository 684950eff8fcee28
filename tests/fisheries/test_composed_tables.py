"""Tables composed at random from roles, wordings, units and layouts. TABLES=2000 tries more."""

import os
import random
import re
from collections import Counter

from tests.fisheries.stocks import attempt, columns_of, holds, readings_in
from tests.support import write

MASS, MONEY = ["t", "tonnes", "kg", "'000 lb", ""], ["kEUR", "$", "million NOK", "£"]
# For each column: its wordings, some of which no vocabulary has, and its units.
WORDINGS = {
    "catch": (["Catch", "Total landings", "Cod catch", "Yield", "Captura", "Saalis"], MASS),
    "effort": (["Effort", "Effort index", "Days at sea", "Esfuerzo", "Seadays"], ["days", ""]),
    "survey": (["CPUE", "Survey index", "Cod survey", "Abundance", "EVHOE"], ["kg/h", ""]),
    "part": (["Norway catch", "Trawl", "H1", "Landings UK"], MASS[:1]),
    "rest": (["Other countries", "Longline", "H2", "Landings FR"], MASS[:1]),
    "money": (["Catch value", "Landings", "Revenue", "First sale"], MONEY),
    "price": (["Price index", "Fuel index", "Market index"], ["", "1994=100"]),
    "share": (["Catch share", "Landings", "Quota uptake"], ["%"]),
    "rate": (["Harvest rate", "Exploitation", "Catch ratio", "Fbar"], [""]),
    "quota": (["TAC", "Catch limit", "Advised catch", "Agreed ceiling"], MASS),
    "other": (["Haddock CPUE", "Recruitment index", "Plankton index", "Prey abundance"], [""]),
    "climate": (["NAO index", "Upwelling anomaly"], [""]),
    "cv": (["CV", "Index SE", "se log"], [""]),
    "cohort": (["Year class", "Cohort index"], [""]),
    "boats": (["Vessels", "Licences", "Samples"], [""]),
}
DECOYS = list(WORDINGS)[5:]
LAYOUTS = ("columns", "row of units", "across", "long", "indexfile")


def save(name, table, years, layout, delimiter):
    """`table` has the values for each wording and unit."""
    names = [f"{words} ({unit})" if unit else words for words, unit in table]
    rows = [["Year", *names], *zip(years, *table.values(), strict=True)]
    if layout == "row of units":
        rows[:1] = zip(("Year", ""), *table, strict=True)
    elif layout == "across":
        rows = [["Series", "Unit", *years, "Total"]]
        rows += [[*label, *values, values.sum()] for label, values in table.items()]
    elif layout == "long":
        rows = [["Year", "Variable", "Unit", "Value"]]
        for label, values in table.items():
            rows += [[year, *label, value] for year, value in zip(years, values, strict=True)]
    write(name, "".join(delimiter.join(map(str, row)) + "\n" for row in rows))


def compose(seed):
    """Writes the files. Returns them, the true signal, and each column by its name in messages."""
    rng, columns = random.Random(seed), columns_of(seed)
    signal, layout = rng.choice(["effort", "survey"]), rng.choice(LAYOUTS)
    roles = ["catch", signal, *rng.choice([[], [], ["part", "rest"]])]
    roles += rng.sample(DECOYS, rng.randint(0, 3))
    rng.shuffle(roles)
    labels = {role: tuple(map(rng.choice, WORDINGS[role])) for role in roles}
    apart = {"survey", "other", "cv", "climate"} if layout == "indexfile" else set()
    files = {"datafile": "data.csv"}
    if signal in apart:
        files["indexfile"] = "index.csv"
    for name in files.values():
        own = [r for r in roles if len(files) == 1 or (r in apart) == (name == "index.csv")]
        table = {labels[role]: columns[role] for role in own}
        save(name, table, columns["year"], layout, rng.choice(",;\t"))
    spelt = {"across": "{} {}", "long": "{}", "row of units": "{}"}.get(layout, "{} ({})")
    named = {spelt.format(*labels[r]).removesuffix(" ()").strip(): columns[r] for r in roles}
    truth = (columns["effort"], []) if signal == "effort" else (None, [columns["survey"]])
    return files, (columns["catch"], *truth), named


def as_described(text, named):
    """The catch, effort and indices that a message speaks of."""
    parts = re.fullmatch(
        r"the catch (.*) with (?:the effort (.*?))?(?:(?: and )?the ind\w+ (.*))?", text
    )
    catch, effort, indices = (
        [named[a or b] for a, b in re.findall(r"""'([^']*)'|"([^"]*)\"""", part or "")]
        for part in parts.groups()
    )
    return sum(catch), effort[0] if effort else None, indices


def test_each_is_read_rightly_refused_or_provisional_and_each_line_reads_as_it_says():
    count, outcomes = int(os.environ.get("TABLES", 60)), Counter()
    for seed in range(count):
        files, truth, named = compose(seed)
        fishery, said = attempt(**files)
        context = seed, list(named), said
        outcome = "refused" if not fishery else "provisional" if fishery.provisional else "right"
        outcomes[outcome] += 1
        assert outcome != "right" or holds(fishery, *truth), context
        readings = readings_in(said)
        outcomes["lines"] += len(readings)
        if outcome == "provisional" and readings:
            assert holds(fishery, *as_described(readings[-1][0], named)), context
        for text, lines in readings:
            chosen, again = attempt(lines, **files)
            assert holds(chosen, *as_described(text, named)), (lines, context)
            assert not any("reading is meant" in message for message in again), (lines, context)
    # Refusing or doubting everything would not do.
    assert outcomes["right"] > count / 3
    assert outcomes["refused"] < count / 4
    assert outcomes["lines"] > count / 2
