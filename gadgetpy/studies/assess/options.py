"""The flags of `assess`: its own, and those of every study that is a step of some plan."""

from collections.abc import Sequence
from dataclasses import field, make_dataclass, replace
from typing import Any

from gadgetpy.keywords import Keyword, keywords_of
from gadgetpy.studies.assess.plan import Step
from gadgetpy.studies.base import Study

_OWN = ("folder",)  # of a step's flags, those that the assessment sets


def with_flags_of(steps: Sequence[Step]) -> Any:
    """A base class with a field for each flag. Steps that have a flag in common share its value."""
    users: dict[str, list[tuple[Step, Keyword]]] = {}
    for step in steps:
        for declared in keywords_of(step.study).values():
            if declared.name not in _OWN:
                users.setdefault(declared.name, []).append((step, declared))
    fields = []
    for name, found in users.items():
        shared = _shared(found)
        fields.append((name, Any, field(default=shared.default, metadata={"keyword": shared})))
    return make_dataclass("StepFlags", fields, bases=(Study,), frozen=True)


def _shared(users: Sequence[tuple[Step, Keyword]]) -> Keyword:
    """It has no default of its own, so that each step keeps its own."""
    first = users[0][1]
    meaning = f"{', '.join(dict.fromkeys(step.study.name for step, _ in users))}: {first.meaning}"
    defaults = dict.fromkeys(step.defaults.get(own.name, own.default) for step, own in users)
    if len(defaults) == 1 and (default := next(iter(defaults))):
        meaning += f" Default: {default}."
    return replace(
        first,
        default=() if first.repeats else False if first.kind == "switch" else None,
        meaning=meaning,
        added=True,  # so that a step in a later release leaves earlier journals valid
        may_differ=all(own.may_differ for _, own in users),
    )


def given_flags(options: Study) -> dict[str, Any]:
    """The steps' flags that the user has set, by name."""
    return {
        name: getattr(options, name)
        for name, declared in keywords_of(options).items()
        if declared.added and getattr(options, name) != declared.default
    }


def study_of(step: Step, flags: dict[str, Any]) -> Study:
    values = {**step.defaults, **flags}
    declared = keywords_of(step.study).items()
    return step.study(**{field: values[own.name] for field, own in declared if own.name in values})
