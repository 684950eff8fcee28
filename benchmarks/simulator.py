"""The built-in simulator beside Gadget's executable: agreement, speed, start-up and size."""

import os
import re
import resource
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.tools import best_times, gadget, peak_megabytes, scratch, table
from gadgetpy.formats.gadget.description import read_description
from gadgetpy.models.gadget.simulator import Simulator
from tests.models.gadget.simulator import ecosystem

# Each model's start and published point; how many times as fast as Gadget a score must be; and the
# most Gadget runs that a score with its gradient may cost.
MODELS = {
    "haddock": ("params.cold", "refinputfile", 2.5, 1.2),
    "anchovy": ("params.cold", "WGTS/params.final", 4, 0.6),
    "anchovy2015": ("params.cold", "WGTS/params.final", 2.5, 1.2),
    "capelin": ("params.in", "WGTS/params.final", 4, 0.6),
    "nobacod": ("params.in", "WGTS/params.final", 4, 0.6),
    "wolffish": ("params.in", "params.in", 2.5, 1.2),
    "barents": ("params.in", "params.in", 2.5, 1.2),
}
_ONE_GRADIENT = (
    "import numpy, pathlib;"
    "from gadgetpy.formats.gadget.description import read_description;"
    "from gadgetpy.models.gadget.simulator import Simulator;"
    "simulator = Simulator(read_description(pathlib.Path('main')));"
    "point = numpy.load('point.npy');"
    "simulator.evaluate(point); simulator.evaluate(point, gradient=True)"
)


def _simulator():
    """For the model in this folder, whose printers are switched off."""
    main = Path("main")
    main.write_text(re.sub(r"(?im)^printfiles?\b.*", "printfiles", main.read_text()))
    return Simulator(read_description(main))


def _parameters(simulator, name):
    """Values, lower and upper bounds and flags. A value of `random` is the bounds' middle."""
    lines = [line.split(";")[0].lower().split() for line in Path(name).read_text().splitlines()]
    rows = {}
    for switch, value, *rest in [words for words in lines if words][1:]:
        lower, upper, flag = map(float, rest)
        rows[switch] = (
            (lower + upper) / 2 if value == "random" else float(value),
            lower,
            upper,
            flag,
        )
    return np.array([rows[one.name.lower()] for one in simulator.model.parameters]).T


def _points(simulator, start, published, count):
    """Those two, and random ones: half about 2% from the published point, and half about 20%."""
    values, lower, upper, flags = _parameters(simulator, published)
    points = {"start": _parameters(simulator, start)[0], "published": values}
    rng = np.random.default_rng(1)
    for i in range(count):
        moved = values * np.exp(rng.normal(0, (0.02, 0.2)[i % 2], values.size))
        points[f"random {i + 1}"] = np.where(flags > 0, np.clip(moved, lower, upper), values)
    return points


def _children_seconds(*words, **options):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(words, check=True, capture_output=True, **options)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _write_point(simulator, point):
    rows = zip(simulator.model.parameters, point.tolist(), strict=True)
    text = "".join(f"{one.name} {x!r} {x - abs(x) - 1} {x + abs(x) + 1} 1\n" for one, x in rows)
    Path("point.in").write_text(f"switch value lower upper optimise\n{text}")


def _gadget_components(simulator, point):
    _write_point(simulator, point)
    _children_seconds(gadget(), "-s", "-i", "point.in", "-o", "scores", "-precision", "17")
    words = Path("scores").read_text().split()
    return np.array(words[-len(simulator.model.components) - 1 : -1], dtype=float)


def _gadget_seconds(runs):
    """Of a search that hardly moves from point.in."""
    Path("search").write_text(f"[simann]\nsimanniter {runs}\nvm 1e-13\nsimanneps 1e-300\n")
    return _children_seconds(gadget(), "-l", "-i", "point.in", "-opt", "search", "-p", "searched")


def _seconds(simulator, point, gradient, calls):
    begun = time.process_time()
    for _ in range(calls):
        simulator.evaluate(point, gradient=gradient)
    return (time.process_time() - begun) / calls


def agreement():
    """The largest relative difference in any component, and the points where it exceeds 1e-8."""
    rows = []
    for name, (start, published, *_) in MODELS.items():
        with scratch(name):
            simulator, worst, differing = _simulator(), 0.0, []
            for label, point in _points(simulator, start, published, 20).items():
                theirs = _gadget_components(simulator, point)
                errors = abs(simulator.evaluate(point).components - theirs) / (abs(theirs) + 1e-300)
                if errors.max() <= 1e-8:
                    worst = max(worst, float(errors.max()))
                else:
                    component = simulator.model.components[errors.argmax()].name
                    differing.append(f"{label} ({component}, {errors.max():.0e})")
            rows.append([name, 22 - len(differing), worst, ", ".join(differing)])
    table(["Model", "Points of 22 within 1e-8", "Largest difference there", "The others"], rows)


def _gradient_errors(simulator, point):
    """Against central differences, at the best of several steps: no one step suits both a steep
    parameter and one whose effect is near the score's rounding error."""
    score = simulator.evaluate(point, gradient=True)
    errors = np.full(point.size, np.inf)
    for i, slope in enumerate(score.gradient):
        for size in (1e-6, 1e-8, 1e-4, 1e-10, 1e-12):
            step = np.zeros(point.size)
            step[i] = size * (abs(point[i]) or 1)
            rise = simulator.evaluate(point + step).total - simulator.evaluate(point - step).total
            rounding = 1e-14 * abs(score.total)
            error = abs(rise - 2 * step[i] * slope) / (abs(rise) + 1e5 * rounding)
            errors[i] = min(errors[i], error)
            if error < 1e-6:
                break
    return errors


def gradients():
    rows = []
    for name, (start, published, *_) in MODELS.items():
        with scratch(name):
            simulator = _simulator()
            points = _points(simulator, start, published, 2)
            errors = np.concatenate(
                [_gradient_errors(simulator, points[f"random {i}"]) for i in (1, 2)]
            )
            rows.append([name, errors.size, int((errors <= 1e-5).sum()), float(errors.max())])
    table(["Model", "Derivatives", "Within 1e-5", "Largest difference"], rows)


def _speed(name, published, faster, most):
    with scratch(name):
        simulator = _simulator()
        point = _parameters(simulator, published)[0]
        _write_point(simulator, point)
        runs = 4 if name == "barents" else 100
        few, many, score, gradient = best_times(
            [
                lambda: _gadget_seconds(2),
                lambda: _gadget_seconds(2 + runs),
                lambda: _seconds(simulator, point, False, runs),
                lambda: _seconds(simulator, point, True, runs),
            ],
            rounds=3,
        )
    theirs = (many - few) / runs
    times = [1e3 * seconds for seconds in (theirs, score, gradient)]
    return [name, *times, f"{theirs / score:.1f} ({faster})", f"{gradient / theirs:.2f} ({most})"]


def speed():
    headers = ["Model", "Gadget, ms", "Score, ms", "With gradient, ms"]
    headers += ["Times as fast (target)", "Gradient in Gadget runs (target)"]
    table(headers, (_speed(name, *settings[1:]) for name, settings in MODELS.items()))


def start_up():
    """A new process reads the model, and gives a score and then a gradient."""
    rows, command = [], (sys.executable, "-c", _ONE_GRADIENT)
    for name, (_, published, *_) in MODELS.items():
        with scratch(name):
            np.save("point.npy", _parameters(_simulator(), published)[0])
            megabytes = peak_megabytes(*command)
            rows.append([name, min(_children_seconds(*command) for _ in range(3)), megabytes])
            if name == "barents":  # it uses the most kernels
                empty = os.environ | {"NUMBA_CACHE_DIR": os.path.abspath("cache")}
                rows.append([f"{name}, empty cache", _children_seconds(*command, env=empty), ""])
    table(["Model", "Seconds", "Peak memory, MB"], rows)


def _enlarged(years, lengths):
    """The tests' model of two stocks in two areas, with this many years and length groups."""
    times = [(year, step) for year in range(2001, 2001 + years) for step in (1, 2, 3)]
    main = ecosystem.write(
        Path(),
        both={"dl": 40 / lengths},
        time=f"firstyear 2001\nfirststep 1\nlastyear {2000 + years}\nlaststep 3\n"
        "notimesteps 3 3 5 4\n",
        area="areas 1 2\nsize 30 20\ntemperature\n" + ecosystem.rows("5", times),
        fine=ecosystem.groups(*np.linspace(4, 44, lengths + 1).round(6)),
        recruits=ecosystem.rows("1 ~{n} 11 2 1e-5 3", times[1::3]),
        amounts=ecosystem.rows("trawl {n}e2", times),
    )
    model = read_description(main)
    point = np.array([parameter.default for parameter in model.parameters])
    Simulator(model).prepare()
    tracemalloc.start()
    Simulator(model).evaluate(point, gradient=True)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    begun = time.process_time()
    simulator = Simulator(model)
    simulator.evaluate(point, gradient=True)
    set_up = time.process_time() - begun
    each = [min(_seconds(simulator, point, g, 10) for _ in range(3)) * 1e3 for g in (False, True)]
    return [years, lengths, set_up, *each, megabytes]


def size():
    headers = ["Years", "Lengths", "Set-up, s", "Score, ms", "With gradient, ms", "Memory, MB"]
    table(headers, (_enlarged(*shape) for shape in ((40, 80), (400, 80), (40, 800))))


PARTS = (agreement, gradients, speed, start_up, size)
