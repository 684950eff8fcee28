"""What a column's name says it holds, in the words of R, Excel, ICES, SPiCT, JABBA and CMSY."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

from gadgetpy.formats.tables import plain_name

_MASS = "k?t|mt|kgs?|kilos?|kilograms?|tonnes?|tons?|tonn|tonnen|toneladas|lbs?|pounds"
_FISHING = (
    "days?|hours?|hrs?|trips?|hooks?|sets?|hauls?|tows?|nets?|pots?|traps?|lifts|kw ?days|das"
    "|jours|heures|marees|dias|horas|viajes|lances|anzuelos|tage|dager|timer"
)
BOATS = "boats?|vessels?"


class Kind(Enum):
    """The value is what a message calls it."""

    YEAR = "a year"
    CATCH = "a catch"
    DISCARDS = "other removals"
    EFFORT = "an effort"
    INDEX = "an index"
    SPREAD = "a spread"
    LIMIT = "a limit"
    COMPUTED = "a computed or advised value"
    COUNT = "a sample size"
    PERIOD = "a time of year"
    COVARIATE = "a covariate"
    CODE = "a code"
    COUNTER = "a row number"
    CONSTANT = "a constant"
    MONEY = "money"
    SHARE = "a share or a rate"
    PART = "a part of a total"
    UNKNOWN = ""


class Unit(Enum):
    """The value matches a name with its brackets. The first that matches counts."""

    MONEY = (
        "[€$£¥]|[km]?(eur|euros?|usd|gbp|nok|isk|dkk|sek|cad|aud|nzd|jpy|zar|kr)|dollars?"
        "|yen|kroner|prices?|revenues?|costs?|income|earnings|profit|vpue"
        "|precios?|prix|preco|preis|ingresos"
    )
    SHARE = "shares?|prop|proportion|fraction|mortality|exploitation|uptake|andel"
    PERCENT = "%|pct|percent|percentage|ratio"
    RATE = (
        rf"(per|por|par|pr|/) (\d+ )?({_FISHING}|{BOATS}|effort|unit|h|km|nm|min|man|fisher)"
        rf"|({_MASS}|n|no|numbers?) (per|/) (\d+ )?[a-z]+"
    )
    MASS = _MASS
    FISHING = _FISHING
    NUMBERS = "n|no|nos|numbers?|individuals|pieces"
    NONE = ".*"


YEAR = "years?|yrs?|tsyear|anos?|annees?|anno|jahr|jaar|ar|aar"
TIME = r"time|season|time ?[cei]( \d+)?"
CATCH = (
    "catch|catches|yields?|landings?|harvest|removals|ct|obs ?c"
    "|landed|caught|capturas?|captures?|prises|desembarques|debarquements|afli|fangst|fang"
    "|catture|sbarchi|anlandungen|vangst|aanvoer"
)
DISCARDS = "discards?|discarded|by ?catch(es)?|unreported|unallocated|iuu|bms|descartes|rejets"
LANDED = "landings?|landed|harvest|yields?|desembarques|debarquements"
"""These may be less than the catch, or something else."""
SECTOR = "recreational|sport|subsistence|artisanal|commercial|foreign|illegal|others?"
AMOUNT = "c|tc|tcbest|tl|quantity|tonnage|production|mass|total weight"
EFFORT = "efforts?|obs ?e|esfuerzo|esforco|sokn|innsats|sforzo|aufwand"
RATES = "rates?|taux|tasa"
ANY_INDEX = "index|indices|indice|idx|indeks|indicator|visitala"
INDEX = (
    rf"[cl]pue|cpua|{ANY_INDEX}|abundance|bt|obs ?i"
    "|catch rates?|(taux|tasa) de captur[ea]s?|rendements?|rendimientos?"
    rf"|({CATCH}) (per|por|par|pr|/) (?!({YEAR}|an|annum|recruit)\b)\w+"
)
SURVEY = "surveys?|acoustic|[a-z]?i?bts|uwtv|campanas?|campagnes?|tokt"
GEAR = "trawl(ers?)?|long ?lin(e|ers?)|seine|gill ?net|ll|ps|bb|otb|commercial|spring|autumn"
GEAR += "|q [1-4]|(area|fleet) \\d+|north|south|east|west"
BIOMASS = "biomass|biomasa|biomasse|ssb|tsb|tbbest|abundance|abundancia|abondance|density"
YOUNG = "recruits?|recruitment|juveniles?|larvae|larval|eggs?|age [01]|[01] group"
SPECIES = (
    "cod|haddock|saithe|whiting|hake|pollock|ling|plaice|sole|turbot|halibut|herring|sprat|mackerel"
    "|sardine|anchovy|redfish|shrimp|nephrops|lobster|crab|squid|yellowfin|bigeye|skipjack|albacore"
    "|swordfish|shark|yft|bet|skj|alb|swo"
)
SD = "sd|se|sem|std|stdev|stddev|stderr|stderror|sigma|stdevfac ?[cei]?|selog|logse|logsd|sdlog"
SD += "|(standard|std|st) (deviation|dev|error|err)|s [de]|err|error"
VARIANCE = "variance|var"
CV = "cvs?|c v|rse|pse"
SPREAD = f"{SD}|{VARIANCE}|{CV}"
LIMIT = "(ci)?(lower|upper)(c[il]|limit|bound)?|lwr|upr|[lu]c[ilb]|[lu] 9[05]"
LIMIT += "|ci|ci(lo|low|hi|high)|conf|confidence|quantile|percentile"
END = r"lo|hi|low|high|upp|min|max|[lu]b|cl|[qp] (0\d+|2 5|97 5|5|9\d+)|x? ?(2|97) 5"
"""These mark a limit only alone, or beside the series' own name."""
LOG = "log|ln|selog|logse|logsd|sdlog"
STANDARDISED = "std|stand|stdz|standardi[sz]ed|glm|gam"
NOMINAL = "nominal|nom|raw|unstandardi[sz]ed"
COMPASS = "ne|nw|sw|north ?east|north ?west|south ?west"
TOTAL = "totals?|tot|totale|totalt|totaal|gesamt|samtals|all|suma?|summe|overall|combined"
VALUE = "values?|tsvalue|data|obs|observed|est|estimate|mean|amount|quantity|tonnes|tons"
"""Headers that leave it to the row's label to say what the number is."""
FLEET = "fleets?|gears?|surveys?|series|fishery|metier|country|category|qname|variable|index|cpue"
PARTS = "fleets?|gears?|fishery|metier|country|nation|flag|state|port|sector|area|region"
"""Labels whose catches add up."""
ROWS = r"|x( 1)?|1|v 1|unnamed 0|index|row( ?names?)?"  # as R and pandas head their row numbers
STOCK = "stocks?|species|spp?|scenario|run|assessid|iter"
NOTE = "notes?|comments?|remarks?|status|sources?|ref|references?|flag|quality|units?"

_COMPUTED = (
    "log|ln|cum|cumulative|cumsum|limit|quota|tac|advice|advised|msy|bmsy|fmsy|catch ability"
    "|allowable|allowed|recommended|agreed|acl|abc|ofl|pred|predicted|fitted|resid|residuals?"
)
_SAMPLES = "hauls|samples|sample size|nobs|ntows|nhauls|nsamp"
# These words also occur in the names of surveys ("High seas", "Research vessels"), so they count
# only where the name has nothing else but filler.
_WEAK = {
    Kind.LIMIT: END,
    Kind.SPREAD: "precision|uncertainty|spread",
    Kind.COUNT: "n|tows|sets|stations|records|nrec"
    "|trips|vessels|boats|hooks|days|hours|nets|pots|traps",
    Kind.PERIOD: "months?|mon|quarters?|qtr|seas|season|semester|week|day|doy|date|timing|step",
    Kind.COVARIATE: "temp|temperature|sst|depth|lat|latitude|lon|long|longitude|salinity|nao"
    "|length|(mean|avg|average) (weight|wt|age)|prop|proportion|positives?|ice|wind|coverage",
    Kind.CODE: "id|code|key|area|region|zone|stratum|fleet|gear|vessel|age|sex|flag",
}
_FILLER = f"{VALUE}|of|the|no|number|num|avg|average|bottom|surface|survey|bound|pct|%|{LOG}|\\d+"
_NEUTRAL = (
    f"{CATCH}|{EFFORT}|{INDEX}|{TOTAL}|{VALUE}|{STANDARDISED}|{NOMINAL}|{SURVEY}|{BIOMASS}|{_MASS}"
    f"|{_FISHING}|{BOATS}|{YEAR}|of|the|in|at|de|en|per|/|unit|annual|yearly|fishing|fished|fishery"
    r"|metric|millions?|sea|mer|pesca|peche|live|round|weight|wt"
    r"|reported|relative|stock size|stock|kw|no|number|thousands?|\d+|\w"
)
OF_ABUNDANCE = (
    f"{INDEX}|{SURVEY}|{GEAR}|{BIOMASS}|{STANDARDISED}|{TOTAL}|{_MASS}|stock size|relative"
)
OF_ABUNDANCE += r"|of|de|\d+|[a-e]"
"""Any other word beside "index" may say that it is an index of something else."""
NO_AMOUNTS = (Kind.MONEY, Kind.SHARE, Kind.YEAR, Kind.COUNTER, Kind.COVARIATE)
_JOINED = re.compile(
    r"[cl]pue|catch(?:es)?|effort|landings?|discards?|index|stock|fleet|year(?![a-z])", re.I
)


@lru_cache(maxsize=4096)
def wording(header: str) -> str:
    """A header as plain words: "TotalCatch_t (1000s)" is "total catch t".

    Brackets hold units, and are dropped, unless they say what the column is: "CPUE (SE)".
    """
    text = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    telling = f"({SPREAD}|{LIMIT}|{LOG}|{STANDARDISED}|{NOMINAL}|low|high|[\\d %])+"

    def unbracketed(found: re.Match[str]) -> str:
        inside = plain_name(found[1])[:24]
        return f" {inside} " if re.search("[a-z]", inside) and is_just(inside, telling) else " "

    text = re.sub(r"[(\[]([^()\[\]]*)[)\]]", unbracketed, text[:200])
    text = _JOINED.sub(lambda found: f" {found[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?=[/%])|(?<=/)", " ", text)
    return plain_name(text.replace(",", " "))


def has(words: str, pattern: str) -> bool:
    return re.search(rf"(?<!\S)(?:{pattern})(?!\S)", words) is not None


def is_just(words: str, pattern: str) -> bool:
    return re.fullmatch(pattern, words) is not None


def without(words: str, pattern: str, count: int = 0) -> str:
    return " ".join(re.sub(rf"(?<!\S)(?:{pattern})(?!\S)", " ", words, count=count).split())


def subject(words: str) -> str:
    """What a spread or a limit is of: "trawl" for "se of log trawl"."""
    return without(words, f"{SPREAD}|{LIMIT}|{END}|{_FILLER}")


def spelt_out(text: str) -> str:
    """As `wording`, but with all that is in brackets."""
    return wording(re.sub(r"[()\[\]=]|(?=[€$£¥%])|(?<=[€$£¥%])|(?<=\d)(?=[A-Za-z])", " ", text))


def qualifiers(text: str) -> set[str]:
    """The words of a name that are no role, unit or filler: norway, in "Catch (Norway, t)"."""
    return set(without(spelt_out(text), _NEUTRAL).split())


def stem(words: str) -> str:
    """What versions of one index, such as a nominal and a standardised CPUE, have in common."""
    rest = without(words, f"{STANDARDISED}|{NOMINAL}|{BIOMASS}|scaled|normali[sz]ed")
    return "" if is_just(rest, "cpue|index") else rest


def unit_of(text: str) -> Unit:
    words = without(spelt_out(text), f"(per|/) ({YEAR}|y|a|annum)")
    unit = next(unit for unit in Unit if has(words, unit.value))
    is_value = has(words, "value|valor|valeur|valore|verdi|wert") and has(words, CATCH)
    return (
        Unit.MONEY
        if is_value and unit is Unit.NONE and kind_of(wording(text)) is Kind.CATCH
        else unit
    )


def kind_in_unit(kind: Kind, unit: Unit, label: str, header: str) -> Kind:
    """Money, shares and rates are no catch, whatever they are of. Nor is a row labelled TAC."""
    if kind not in (Kind.CATCH, Kind.DISCARDS, Kind.EFFORT, Kind.INDEX, Kind.UNKNOWN):
        return kind
    is_catch = kind in (Kind.CATCH, Kind.DISCARDS)
    if is_catch and (labelled := kind_of(wording(label))) in (Kind.COMPUTED, Kind.EFFORT):
        return labelled
    if unit is Unit.MONEY:
        return Kind.MONEY
    is_relative = unit is Unit.PERCENT or has(wording(f"{label} {header}"), RATES)
    if unit is Unit.SHARE or (is_catch and is_relative):
        return Kind.SHARE
    return Kind.INDEX if kind is Kind.CATCH and unit is Unit.RATE else kind


@lru_cache(maxsize=4096)
def kind_of(words: str) -> Kind:
    """In order of precedence: "catch per unit effort" is an index, and "cpue cv" is not."""
    if is_just(words, f"{TIME}|(catch|fishing|index) ({YEAR})"):
        return Kind.YEAR
    for kind, pattern in ((Kind.SPREAD, SPREAD), (Kind.LIMIT, LIMIT), (Kind.COMPUTED, _COMPUTED)):
        if has(words, pattern):
            return kind
    is_rate = has(words, "per|/")
    if has(words, _SAMPLES) and not is_rate and not has(words, EFFORT):
        return Kind.COUNT
    for kind, pattern in _WEAK.items():
        if not has(words, pattern):
            continue
        rest = without(without(words, pattern), _FILLER)
        # "cpue n" may be in numbers, and "cpue area 2" is an index; "cpue low" is a limit.
        of_series = kind in (Kind.LIMIT, Kind.PERIOD) and is_just(rest, f"{INDEX}|{CATCH}")
        of_series &= not (has(words, "lb") and has(words, CATCH))  # pounds, and no lower bound
        numbered = kind is not Kind.LIMIT and has(words, r"\d+")
        if (not rest or of_series) and not numbered:
            return kind
    rest = without(words, ANY_INDEX)  # an index of effort is an effort
    if rest != words and kind_of(rest) in (Kind.EFFORT, Kind.COVARIATE):
        return kind_of(rest)
    series = (
        (Kind.INDEX, INDEX),
        (Kind.EFFORT, EFFORT),
        (Kind.DISCARDS, DISCARDS),
        (Kind.CATCH, CATCH),
        (Kind.YEAR, "" if is_rate else f"{YEAR}|time|season"),
    )
    return next((kind for kind, pattern in series if pattern and has(words, pattern)), Kind.UNKNOWN)


def is_known(header: str) -> bool:
    """Whether it marks a row as the header of a table of catches or indices."""
    kinds = (Kind.YEAR, Kind.CATCH, Kind.EFFORT, Kind.INDEX)
    has_letters = any(map(str.isalpha, header[:80]))  # rows of numbers are asked about too
    return has_letters and len(header) < 80 and kind_of(wording(header)) in kinds
