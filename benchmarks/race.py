"""Best score against evaluations on real Gadget models, for every contender, and its figure."""

import contextlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.rivals import RIVALS, SEEDLESS, curve_from_history, curve_of, padded, reached
from benchmarks.tools import GADGET_CHAIN, ROOT, gadget, run, scratch, shared, table
from gadgetpy import optimise
from gadgetpy.formats.parameters import read_parameters
from gadgetpy.report.drawing import COLOURS
from gadgetpy.run.job import make_job, read_model


class Course(NamedTuple):
    title: str
    model: str
    main: str
    budget: int
    targets: tuple[float, ...]
    """Scores that Gadget reaches, after far more evaluations than the budget in the last case."""


COURSES = (
    Course("haddock", "haddock", "main", 4500, (0.8546,)),
    Course("anchovy", "anchovy", "main", 13000, (13.49,)),
    Course("anchovy, weighted", "anchovy", "WGTS/main.final", 20000, (11500, 11054)),
)
CONTENDERS = ("[auto]", "default chain", "Gadget", *RIVALS)


def _curve(course: Course, contender: str, seed: int) -> np.ndarray:
    with scratch(course.model):
        if contender in ("[auto]", "default chain"):
            chain = f"[auto] autoiter {course.budget}" if contender == "[auto]" else GADGET_CHAIN
            return curve_from_history(
                optimise(course.main, "params.cold", chain, seed), course.budget
            )
        if contender == "Gadget":
            Path("opt").write_text(GADGET_CHAIN)
            run(
                gadget(),
                "-l",
                "-main",
                course.main,
                "-i",
                "params.cold",
                "-opt",
                "opt",
                "-seed",
                seed,
                "-o",
                "trace",
                "-print",
                1,
            )
            rows = Path("trace").read_text().rpartition(";\n")[2].splitlines()
            return padded([float(row.split()[-1]) for row in rows], course.budget)
        model = read_model(Path(course.main), Path(), print)
        given = make_job(
            model, read_parameters(Path("params.cold"), None), [], seed, lambda _: None
        ).parameters

        def score(free: np.ndarray) -> float:
            point = given.values.copy()
            point[given.free] = free
            return model.evaluate(point[None])[0].score

        box = (values[given.free] for values in (given.values, given.lower, given.upper))
        with contextlib.closing(model):
            return curve_of(contender, score, *box, course.budget, seed, logged=True)


def _draw(curves: dict[tuple[Course, str], np.ndarray]) -> None:
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    for axes, course in zip(figure.subplots(1, len(COURSES)), COURSES, strict=True):
        for contender, colour in zip(CONTENDERS, COLOURS, strict=False):
            width = 2.5 if contender == "[auto]" else 1.2
            axes.plot(
                np.minimum(curves[course, contender], 10 * course.targets[0]),
                color=colour,
                linewidth=width,
                label=contender,
            )
        for target in course.targets:
            axes.axhline(target, color="grey", linestyle="--", linewidth=0.8)
        least = min(curves[course, contender][-1] for contender in CONTENDERS)
        top = (
            least
            + 0.4 * (curves[course, "Gadget"][100] if course.model == "haddock" else 4 * least)
            - 0.4 * least
        )
        axes.set(
            title=course.title,
            xlabel="Evaluations",
            xlim=(0, course.budget),
            ylim=(least - (top - least) / 25, top),
        )
        axes.locator_params(axis="x", nbins=5)
    figure.axes[0].set_ylabel("Best score (dashed: target)")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=7,
        frameon=False,
    )
    figure.savefig(ROOT / "docs" / "race.png", dpi=100, metadata={"Software": None})


def gadget_models() -> None:
    """Each curve is the median of seeds 1-3."""
    gadget()
    shared("gadget")
    with ProcessPoolExecutor() as pool:
        pending = {
            (course, contender): [
                pool.submit(_curve, course, contender, seed)
                for seed in ((1,) if contender in SEEDLESS else (1, 2, 3))
            ]
            for course in COURSES
            for contender in CONTENDERS
        }
        curves = {
            key: np.median([run.result() for run in runs], axis=0) for key, runs in pending.items()
        }
    _draw(curves)

    def cells(contender: str):
        for course in COURSES:
            for count in (reached(curves[course, contender], target) for target in course.targets):
                yield int(count) if np.isfinite(count) else "no"
            yield f"{curves[course, contender][-1]:.5g}"

    headers = [
        text
        for course in COURSES
        for text in (
            *(f"{course.title} to {target:,g}" for target in course.targets),
            f"score at {course.budget:,}",
        )
    ]
    table(
        ["Optimiser", *headers],
        ((f"`{name}`" if "[" in name else name, *cells(name)) for name in CONTENDERS),
    )


PARTS = (gadget_models,)
