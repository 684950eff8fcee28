"""Tables in the styles of agencies and packages, each with columns that could be mistaken."""

import pytest

from tests.fisheries.stocks import attempt, columns_of, holds, readings_in
from tests.support import write_table

COLUMNS = columns_of(1)

# Each is HEADER=COLUMN items. The truth is the catch with what is starred.
PLAIN = [
    "Year=year|Catch (t)=catch|Effort (days)=*effort",
    "Year=year|Landings (t)=catch|Fishing effort index (1994=100)=*effort",
    "Year=year|Total landings (tonnes)=catch|Days at sea=*effort",
    "Year=year|Cod landings=catch|IBTS Q1 index=*survey",
    "Year=year|Catch (t/yr)=catch|CPUE (kg/day)=*survey",
    "Year=year|Catch=catch|Survey biomass (t)=*sonar",
    "Year=year|Catch=catch|Effort=*effort|CPUE=cpue",
    "Year=year|Catch (t)=catch|Catch (kg/hour)=*survey",
    "Year=year|Yield=catch|Catch rate=*survey",
    "Year=year|Catch=catch|Hooks=*effort|CPUE=cpue",
    "Año=year|Captura=catch|Captura por unidad de esfuerzo=*survey",
    "Année=year|Captures=catch|Taux de capture=*survey",
    "yr=year|ct=catch|bt=*survey",
    "Año=year|Captura (t)=catch|Esfuerzo (días)=*effort",
    "Année=year|Débarquements (t)=catch|Indice d'abondance=*survey",
    "År=year|Fangst (tonn)=catch|Innsats (timer)=*effort",
    "Year=year|H1=part|H2=rest|TOT=catch|Effort=*effort",
    "Year=year|Norway catch=part|Other countries=rest|Total=catch|Effort=*effort",
    "Year=year|NO=part|SE=rest1|DK=rest2|Total=catch|CPUE=*survey",
    "Year=year|Spain=rest1|France=rest2|EU=rest|UK=part|Total catch=catch|Index=*survey",
    "Year=year|Landings=landed|Discards=discards|ICES catch=catch|Index=*survey",
    "Year=year|Catch=catch|Effort LL=effort1|Effort PS=effort2|Total=*effort",
    "year=year|catch=catch|year.index1=date|index1=*survey",
    "Year=year|Catch=catch|Survey time=date|Survey index=*survey",
    "Year_catch=year|Catch=catch|Year_cpue=year|CPUE=*survey",
    "Year=year|Index value=*survey|Catch value (t)=catch",
]
SETTLED = [
    "Year=year|Catch value (kEUR)=money|Landed weight (t)=catch|Effort (days)=*effort",
    "Year=year|Landings ($)=money|Landings (lb)=catch|Trips=*effort",
    "Year=year|Landings value=money|Total landings=catch|Effort=*effort",
    "Year=year|Pounds=catch|Dollars=money|Effort=*effort",
    "Year=year|Catch=catch|Days at sea=*effort|Price index=price",
    "Year=year|Catch=catch|Fuel cost index=price|CPUE=*survey",
    "Year=year|Harvest rate=rate|Tonnes landed=catch|Survey index=*survey",
    "Year=year|Catch (%)=share|Tonnes=catch|CPUE=*survey",
    "Year=year|Catch share=share|Landings=catch|Effort=*effort",
    "Year=year|Discard rate=rate|Catch=catch|Effort=*effort",
    "Year=year|TAC=quota|Catch=catch|Catch/TAC (%)=share|Index=*survey",
    "Year=year|Catch=catch|NAO index=climate|CPUE=*survey",
    "Year=year|Catch=catch|AMO index=climate|Effort=*effort",
    "Year=year|Catch=catch|Temperature index=warmth|Survey=*survey",
    "Year=year|Catch=catch|Year class=cohort|Index=*survey",
    "Year=year|Catch=catch|Index A=date|Index B=*survey",
    "Year=year|Low=low|Stock size index=*survey|High=high|Catches=catch",
    "Year=year|Cumulative catch=running|Annual catch=catch|Effort=*effort",
    "Año=year|Valor de la captura=money|Desembarques=catch|Esfuerzo=*effort",
    "Année=year|Captures (k€)=money|Captures (t)=catch|Jours de mer=*effort",
    "Year=year|Catch=catch|Effort=*effort|Number of vessels=boats",
    "Year=year|Catch=catch|CPUE (EUR/day)=price|CPUE (kg/day)=*survey",
    "Year=year|Catch=catch|Survey hauls=boats|Survey index=*survey",
    "year=year|catch=catch|year.index1=date|index1=*survey|year.index2=date|index2=*sonar",
    "Year=year|Catch=catch|JPN LL CPUE=*survey|Acoustic index=*sonar",
]
DOUBTFUL = [
    "Year=year|Cod catch=catch|Cod survey=*survey|Haddock CPUE=other",
    "Year=year|Tusk catch=catch|Tusk survey=*survey|Wolffish CPUE=other",
    "Year=year|Catch=catch|YFT CPUE=*survey|BET CPUE=other",
    "Year=year|Catch=catch|Upwelling index=other|Groundfish=*survey",
    "Year=year|Catch=catch|Copepod index=other|CPUE=*survey",
    "Year=year|Catch=catch|Recruitment index=other|Biomass=*sonar",
    "Year=year|Catch=catch|Effort=effort|Survey index=*survey",
    "Year=year|Catch=catch|Effort=effort|EVHOE=*survey",
    "Year=year|Catch=catch|Survey effort=boats|Survey index=*survey",
    "Year=year|Catch=catch|Nominal CPUE=nominal|Standardised CPUE=*survey",
    "year=year|catch=catch|cpue=nominal|geom=*survey",
    "Year=year|Catch=catch|CPUE (n/hook)=nominal|CPUE (kg/hook)=*survey",
    "Year=year|Official landings=official|ICES estimate=catch|Index=*survey",
    "Year=year|Official landings=official|ICES landings=catch|Index=*survey",
    "Year=year|Catch (numbers)=numbers|Catch (t)=catch|Effort=*effort",
    "Year=year|Catch (t)=catch|Catch (lb)=pounds|Effort=*effort",
    "Year=year|Landings=+landed|Discards=+discards|CPUE=*survey",
    "Year=year|Commercial landings=+part|Recreational=+rest|CPUE=*survey",
    "Year=year|Landings (t)=+part|Faroes (t)=+rest|CPUE=*survey",
    "Year=year|Trawl catch=+part|Longline=+rest|Effort=*effort",
    "Year=year|Catch N=+part|Catch S=+rest|Effort=*effort",
    "Year=year|Norway catch=part|Total=catch|Effort=*effort",
    "Year=year|Landings=part|International=catch|Effort=*effort",
    "Year=year|Cod=part|Haddock=rest|Total=catch|Effort=*effort",
    "Year=year|Cod catch=catch|Haddock catch=bycatch|Cod CPUE=*survey|Haddock CPUE=other",
    "Year=year|Harvest=rate|Tonnage=catch|Index=*survey",
    "Year=year|Catch worth=money|Weight=catch|Effort=*effort",
    "Year=year|Catch (RM '000)=money|Quantity=catch|Effort=*effort",
    "Year=year|Recommended catch=quota|Outturn=catch|Effort=*effort",
    "Year=year|Survey catch (kg)=*sonar|Landings=catch",
    "Year=year|Catch=catch|Nominal effort=effort1|Effective effort=*effort",
    "Year=year|Catch=catch|Days=*effort|Trips=boats",
    "Year=year|Catch=catch|Research effort=boats|Seadays=*effort",
    "Jahr=year|Anlandungen (t)=catch|Erlös=money|Aufwand=*effort",
    "Year=year|TCbest=catch|TBbest=*sonar|ERbest=rate",
    "Year=year|C=catch|E=*effort",
    "Year=year|Recruitment=other|SSB=*sonar|Landings=catch|F=rate",
    "Year=year|Catch=catch|Index=price|Survey=*survey",
    "Year=year|Landed=+landed|Utkast=+discards|CPUE=*survey",
    "Year=year|Catch=catch|CPUE effort=effort1|CPUE=*survey",
    "Year=year|Catch=catch|CPUE n=boats|CPUE=*survey",
    "Year=year|Catch=catch|Value index=price|CPUE=*survey",
    "Year=year|Total landings=+landed|Recreational (t)=+discards|CPUE=*survey",
    "Year=year|Harvest=share|Mass=catch|Index=*survey",
    "Year=year|Catch=catch|Survey diversity index=warmth|Survey index=*survey",
    "Year=year|Catch=catch|Biomass index=*survey|Abundance index=nominal",
    "Year=year|Catch=catch|Effort=boats|kW days=*effort",
    "Year=year|Catch=catch|Upwelling index=other|Encounter rate=*survey",
]


def saved(spec):
    """Writes the table, and returns its true catch, effort and indices."""
    items = dict(item.rsplit("=", 1) for item in spec.split("|"))
    write_table("data.csv", **{h: COLUMNS[name.lstrip("*+")] for h, name in items.items()})
    starred = [name[1:] for name in items.values() if name.startswith("*")]
    effort = COLUMNS["effort"] if "effort" in starred else None
    return COLUMNS["catch"], effort, [COLUMNS[name] for name in starred if name != "effort"]


@pytest.mark.parametrize("spec", PLAIN)
def test_a_plain_table_is_read_without_a_word(spec):
    truth = saved(spec)
    fishery, said = attempt()
    assert said == []
    assert holds(fishery, *truth)
    assert not fishery.provisional


@pytest.mark.parametrize("spec", SETTLED)
def test_a_decoy_that_names_units_or_values_give_away_is_named_and_left_out(spec):
    truth = saved(spec)
    fishery, said = attempt()
    assert fishery, said
    assert (holds(fishery, *truth), fishery.provisional, len(said)) == (True, False, 1), said


@pytest.mark.parametrize("spec", DOUBTFUL)
def test_a_doubtful_table_gives_no_firm_result_and_the_true_reading_is_offered(spec):
    truth = saved(spec)
    fishery, said = attempt()
    assert fishery is None or fishery.provisional, said
    offered = [attempt(lines)[0] for _, lines in readings_in(said)]
    assert not any(each.provisional for each in offered)
    assert any(holds(each, *truth) for each in offered), said
