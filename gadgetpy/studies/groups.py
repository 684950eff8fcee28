"""Groups of components, as `-group` names them."""

from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

from gadgetpy.errors import GadgetpyError, error_at, quoted, suggestion
from gadgetpy.evaluation import Evaluation
from gadgetpy.keywords import keyword
from gadgetpy.run.job import Job
from gadgetpy.studies.base import Study

Group = tuple[str, ...]


def group_option(meaning: str) -> tuple[str, ...]:
    return keyword("group", (), meaning, metavar="A,B")  # type: ignore[no-any-return]


def matching(word: str, names: Collection[str]) -> list[str]:
    """A name, in any case unless that is ambiguous; or a pattern as the shell's, such as `si.*`."""
    if word in names:
        return [word]
    same = [name for name in names if name.lower() == word.lower()]
    return same or [name for name in names if fnmatchcase(name.lower(), word.lower())]


def named_groups(
    texts: Sequence[str], names: Collection[str], others: Collection[str], why_not: str
) -> list[Group]:
    """Each text's members, of `names`. `others` are the components that `why_not` rules out."""
    groups = []
    for text in texts:
        members: list[str] = []
        for word in [text] if text in names else [w.strip() for w in text.split(",")]:
            if not (found := matching(word, names)):
                ruled_out = matching(word, others)
                cause = f"there is no component {quoted(word)}; {suggestion(word, names)}"
                raise GadgetpyError(
                    f"-group: {ruled_out[0]} {why_not}" if ruled_out else f"-group: {cause}"
                )
            members += found
        groups.append(tuple(dict.fromkeys(members)))
    return groups


def with_the_rest(groups: Sequence[Group], names: Collection[str]) -> list[Group]:
    """Each of the names that no group has is a group of its own. They keep the names' order."""
    every = [*groups, *((n,) for n in names if not any(n in group for group in groups))]
    places = {name: place for place, name in enumerate(names)}
    return sorted(every, key=lambda group: min(places[name] for name in group))


def require_components(study: Study, job: Job, start: Evaluation, *, by_weights: bool) -> None:
    """`by_weights`: the study will add up the components itself, with weights of its own."""
    if len(start.components) < 2:
        raise study.needs(job, "a model whose score has several components")
    if not by_weights:
        return
    parts = [job.model.component(name).weight * v for name, v in start.components.items()]
    if abs(sum(parts) - start.score) > 1e-6 * sum(map(abs, parts)):
        raise study.needs(job, "a model whose score is the sum of its components")
    for stage in job.chain if job.chain_is_given else ():
        if stage.needs_residuals:
            cause = f"[{stage.block}] needs residuals, which weighted components do not have"
            raise error_at(stage.origin or "chain", None, f"{cause}; use another block")
