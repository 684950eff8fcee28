"""`-check`: validate all input and show it, without optimising or writing."""

import contextlib
from dataclasses import replace

import numpy as np

from gadgetpy.engine import inputs
from gadgetpy.engine.events import Events
from gadgetpy.engine.request import Request
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.output import comment
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.formats.text import format_number
from gadgetpy.keywords import values_of
from gadgetpy.models.base import Isolation
from gadgetpy.models.capabilities import OwnOutput
from gadgetpy.run.driver import check_chain
from gadgetpy.run.job import Job
from gadgetpy.run.parallel.backends import ModelWorker, worker_for
from gadgetpy.studies.base import Study, Surroundings


def check(
    request: Request, events: Events, *, optimising: bool, study: Study | None = None
) -> None:
    if study:  # its own folder is made only when it runs
        own = study.outputs(request.given)
        own.pop("tables", None)
        request = replace(request, table_model=study.table_model)
        request = request.with_outputs({n: path for n, path in own.items() if path.parent.is_dir()})
    inputs.check_outputs(request)
    if not optimising:
        request = inputs.for_simulation(request, events.warn)
        request = replace(request, force_print=not request.no_print)
    job = inputs.load_job(request, events.warn, lambda text: events.say(comment(text)))
    start, is_real = _start(job, study is not None)
    if optimising:
        job.require_free()
        check_chain(job.chain, job.model)
    if study and is_real:
        study.check(job, start)
        read = request.inputs(job.model)
        around = Surroundings(request.given, read, request.outputs, request.resume, lambda *_: None)
        study.check_files(job, start, around)
        job.chain = job.chain if job.chain_is_given else study.default_chain(job, start)
    lines = [comment(text) for text in (f"Model: {job.model.description}", *job.model.facts())]
    lines.append(f"seed {job.seed}")
    for optimiser in job.chain:
        lines.append(f"[{optimiser.block}]")
        for name, value in values_of(optimiser).items():
            lines.append(f"{name:<12}{value if isinstance(value, str) else format_number(value)}")
    events.say(*lines, "", format_parameters(job.parameters, []), "All input is valid.")


def _start(job: Job, for_study: bool) -> tuple[Evaluation, bool]:
    """The user's own model is not evaluated: it may be slow, or write files. Gadget writes none."""
    model = job.model
    is_harmless = model.isolation is Isolation.NONE
    if is_harmless or (for_study and isinstance(model, OwnOutput)):
        with contextlib.closing(ModelWorker(model)) as own:
            start = own.model.evaluate(job.parameters.values[None])[0]
        if start.failure is not None:
            raise job.fails_at_start(start)
        model.learn(start)
        return start, True
    with contextlib.closing(worker_for(model, parallel=False)) as worker:
        worker.open()
    start = Evaluation(0.0, {}, np.zeros(1))  # a function is taken to give residuals
    model.learn(start)
    return start, False
