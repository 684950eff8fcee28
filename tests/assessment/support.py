from pathlib import Path

from gadgetpy.formats.parameters import read_parameters
from gadgetpy.models.capabilities import GadgetFlags
from gadgetpy.models.gadget.model import GadgetModel
from gadgetpy.parameters import Parameters


def bound(parameters="params.in", main="main", simulator="auto"):
    """The Gadget model in the current folder, and the point in a parameter file."""
    model = GadgetModel(Path(main), Path())
    model.flags = GadgetFlags(simulator)
    given = {r.name.lower(): r for r in read_parameters(Path(parameters), None).parameters.rows()}
    own = model.defaults({name: row.value for name, row in given.items()})
    start = Parameters.of(given.get(r.name.lower(), r)._replace(name=r.name) for r in own.rows())
    model.bind(start)
    assert simulator in ("auto", model.simulator), model.input_warnings()
    return model, start.values


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def append(name, text):
    with open(name, "a") as file:
        file.write(text)


def with_cannibals():
    """The example's mature fish eat the immature."""
    diet = "suitability\nimmature function andersen 0 1.2 0.5 0.3 0.3\npreference\nimmature 1\n"
    appetite = "maxconsumption 2e-8 0 0 3\nhalffeedingvalue 0"
    edit("mature", "doeseat 0", f"doeseat 1\n{diet}{appetite}")


def with_spawning(step=1, years=""):
    """The mature fish spawn 30 million recruits a year, beside those of the file."""
    edit("mature", "doesspawn 0", "doesspawn 1\nspawnfile spawning")
    Path("spawning").write_text(
        f"spawnsteps {step}\nspawnareas 1\n{years}\nspawnstocksandratios immature 1\n"
        "proportionfunction constant 1\nmortalityfunction constant 0\n"
        "weightlossfunction constant 0\nrecruitment hockeystick 3000 1\n"
        "stockparameters 20 3 1e-5 3\n"
    )


def drop_years(components, *years):
    for path in (Path(f"{name}.data") for name in components):
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(x for x in lines if not x.startswith(tuple(map(str, years)))))
