"""Whether a journal is that of this run: what identifies a run, and what may differ."""

from collections.abc import Mapping, Sequence
from typing import Any

from gadgetpy.errors import listed
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.journal import Header
from gadgetpy.formats.parameters import ParameterTable
from gadgetpy.keywords import fingerprinted, keywords_of, values_of
from gadgetpy.models.base import digest
from gadgetpy.models.capabilities import ImportsCode
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.parameters import Parameter, Parameters
from gadgetpy.run.job import Job
from gadgetpy.run.journal import Journal, agrees

_START_SCORE = "score at the start"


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


def header_of(job: Job, command: str, start: Evaluation, more: Mapping[str, str]) -> Header:
    """A run is a pure function of these inputs and of its budgets."""
    inputs = {
        "command": command,
        "model": job.model.fingerprint(),
        "parameters given": _given(job),
        "optinfo settings": _settings(job.chain, with_budgets=False),
        "seed": str(job.seed),
        _START_SCORE: repr(start.score),
        **more,
    }
    modules = job.model.dependencies() if isinstance(job.model, ImportsCode) else {}
    budgets = [optimiser.budget for optimiser in job.chain]
    return Header(inputs, list(start.components), modules, budgets, job.parameters.rows())


def adopt_start(job: Job, stored: Header) -> None:
    """Start where the interrupted run did, though this processor or release might not."""
    rows: Sequence[Any] = stored.start
    is_same = stored.inputs.get("parameters given") == _given(job)
    if is_same and stored.inputs["model"] == job.model.fingerprint():
        start = Parameters.of(Parameter(*row) for row in rows)
        if start.names == job.parameters.names and start.rows() != job.parameters.rows():
            job.parameters = start
            job.model.bind(start)


def require_same(journal: Journal, job: Job, now: Header, start: Evaluation) -> None:
    """Refuse a journal of other inputs. Its budgets, workers and outputs may differ."""
    then = journal.header
    assert then is not None
    inputs = {
        **now.inputs,
        # As version 1 has them:
        "parameters": fingerprint((job.parameters.rows(), job.state)),
        "optinfo": _settings(job.chain, with_budgets=True),
    }
    changed = [name for name, value in then.inputs.items() if inputs.get(name) != value]
    if _START_SCORE in changed and agrees(float(then.inputs[_START_SCORE]), start.score, 1.0):
        changed.remove(_START_SCORE)
    if changed == ["parameters"] and job.given is None and _starts_alike(journal, start):
        changed = []
    if "command" in changed:
        changed = ["command"]
    if changed:
        raise journal.refusal(f"it is from a run with other inputs ({', '.join(changed)})")
    if edited := [
        name for name, value in then.modules.items() if now.modules.get(name, value) != value
    ]:
        raise journal.refusal(f"the model has changed, in its module {listed(edited)}")
    if _START_SCORE not in then.inputs and not _starts_alike(journal, start):
        raise journal.refusal("the model has changed: its score at the start is not what it was")


def _starts_alike(journal: Journal, start: Evaluation) -> bool:
    """For version 1, where a fit's score at the start is in its first record."""
    assert journal.header is not None
    stored = next(iter(journal.fits.values()), None)
    if _START_SCORE in journal.header.inputs or stored is None or not stored.offsets:
        return True
    first = journal.read(stored.offsets[0], stored.components)
    return agrees(first.evaluation.score, start.score, 1.0)
