"""Whether a journal is that of this run: what identifies a run, and what may differ."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gadgetpy import __version__
from gadgetpy.engine.request import Request
from gadgetpy.errors import Warn, listed
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.journal import Header
from gadgetpy.formats.parameters import ParameterTable
from gadgetpy.keywords import fingerprinted, keywords_of, values_of
from gadgetpy.models.base import digest
from gadgetpy.models.capabilities import OwnOutput
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.parameters import Parameter, Parameters
from gadgetpy.run.job import Job
from gadgetpy.run.journal import Journal, agrees

if TYPE_CHECKING:
    from gadgetpy.studies.base import Study

START_SCORE = "score at the start"
_TIMEOUT = "timeout"
_UNSET = "default"


def fingerprint(value: object) -> str:
    return digest([repr(value).encode()])


def _settings(chain: Sequence[Optimiser], with_budgets: bool) -> str:
    blocks = [
        (optimiser.block, values_of(optimiser, fingerprinted(optimiser))) for optimiser in chain
    ]
    for optimiser, (_, values) in zip(() if with_budgets else chain, blocks, strict=False):
        del values[keywords_of(optimiser)["budget"].name]
    return fingerprint(blocks)


def _given(job: Job) -> str:
    """Only the user's own values: an automatic start may round differently elsewhere."""
    if isinstance(job.given, ParameterTable):
        return fingerprint((job.given.parameters.rows(), job.state))
    return fingerprint(job.given and (job.given.names, job.given.points[0].tolist()))


def _options(request: Request, job: Job, study: "Study | None") -> dict[str, str]:
    """The flags that the job does not already show, and the study's own."""
    options = {}
    for name, declared in keywords_of(request).items():
        if not declared.may_differ:
            value = getattr(request, name)
            options[f"-{declared.name}"] = _UNSET if value == declared.default else repr(value)
    if study is None:
        for flag in request.measures:  # a study journals its refits' series; a fit only scores
            del options[f"-{flag}"]
        return options
    flags = [(name, getattr(study, name)) for name in sorted(fingerprinted(study))]
    return options | {"flags": fingerprint(flags), "use of -opt": str(job.chain_is_given)}


def header_of(request: Request, job: Job, study: "Study | None", start: Evaluation) -> Header:
    """A run is a pure function of these inputs and of its budgets."""
    inputs = {
        "command": study.name if study else "fit",
        "model": job.model.fingerprint(),
        "parameters given": _given(job),
        "optinfo settings": _settings(job.chain, with_budgets=False),
        "seed": str(job.seed),
        START_SCORE: repr(start.score),
        _TIMEOUT: repr(job.model.timeout),
        **_options(request, job, study),
    }
    if isinstance(job.model, OwnOutput):
        inputs["simulator"] = job.model.simulator
    modules = job.model.dependencies()
    budgets = [optimiser.budget for optimiser in job.chain]
    return Header(inputs, list(start.components), modules, budgets, job.parameters.rows())


def identity_of(request: Request, study: "Study", header: Header) -> str:
    """Of a finished study: with all that may differ in a resumed one, but for its workers."""
    inputs = {name: value for name, value in header.inputs.items() if name != START_SCORE}
    named = {flag: path for flag, path in request.outputs.items() if flag != "-log"}
    outputs = named, request.tables, request.precision, request.force_print
    return fingerprint((__version__, inputs, header.modules, header.budgets, study, outputs))


def adopt_start(job: Job, journal: Journal) -> None:
    """Start where the interrupted run did, though this processor or release might not."""
    stored = journal.header
    assert stored is not None
    rows: Sequence[Any] = stored.start
    is_same = stored.inputs.get("parameters given") == _given(job)
    if is_same and stored.inputs["model"] == job.model.fingerprint():
        start = Parameters.of(Parameter(*row) for row in rows)
        if start.names == job.parameters.names and start.rows() != job.parameters.rows():
            _require_given_rows(job, journal, start)
            job.parameters = start
            job.model.bind(start)


def _require_given_rows(job: Job, journal: Journal, start: Parameters) -> None:
    """An older header has no checksum, but the user's own rows can be checked."""
    if isinstance(job.given, ParameterTable):
        given = {name.lower() for name in job.given.parameters.names}
        for then, now in zip(start.rows(), job.parameters.rows(), strict=True):
            if then != now and now.name.lower() in given:
                raise journal.refusal(f"its header is damaged: {now.name} is not as it was given")


def require_same(journal: Journal, job: Job, now: Header, start: Evaluation, alert: Warn) -> None:
    """Refuse a journal of other inputs. Its budgets, timeout, workers and outputs may differ."""
    then = journal.header
    assert then is not None
    inputs = {
        **now.inputs,
        # As version 1 has them:
        "parameters": fingerprint((job.parameters.rows(), job.state)),
        "optinfo": _settings(job.chain, with_budgets=True),
    }
    changed = [name for name, value in then.inputs.items() if inputs.get(name) != value]
    if START_SCORE in changed and agrees(float(then.inputs[START_SCORE]), start.score, 1.0):
        changed.remove(START_SCORE)
    if changed == ["parameters"] and job.given is None and _starts_alike(journal, start):
        changed = []
    if has_new_timeout := _TIMEOUT in changed:  # too short a one may be why the run stopped
        changed.remove(_TIMEOUT)
    if "command" in changed:
        changed = ["command"]
    if changed:
        raise journal.refusal(f"it is from a run with other inputs ({', '.join(changed)})")
    if edited := [
        name for name, value in then.modules.items() if now.modules.get(name, value) != value
    ]:
        raise journal.refusal(f"the model has changed, in its module {listed(edited)}")
    if START_SCORE not in then.inputs and not _starts_alike(journal, start):
        raise journal.refusal("the model has changed: its score at the start is not what it was")
    if has_new_timeout and journal.has_failures:
        alert(f"{journal.path}: the timeout has changed, but points that ran past it stay failed")
    for flag in now.inputs.keys() - then.inputs.keys():
        if flag.startswith("-") and now.inputs[flag] != _UNSET:
            unknown = f"an earlier release wrote it, and did not record {flag}"
            alert(f"{journal.path}: {unknown}; if that was not the same, run without resuming")


def _starts_alike(journal: Journal, start: Evaluation) -> bool:
    """For version 1, where a fit's score at the start is in its first record."""
    assert journal.header is not None
    stored = next(iter(journal.fits.values()), None)
    if START_SCORE in journal.header.inputs or stored is None or not stored.offsets:
        return True
    first = journal.read(stored.offsets[0], stored.components)
    return agrees(first.evaluation.score, start.score, 1.0)
