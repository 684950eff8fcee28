"""Which simulator runs a model, and the executable's check of the built-in one."""

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from gadgetpy.errors import GadgetpyError, listed
from gadgetpy.evaluation import Component
from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.capabilities import GadgetFlags
from gadgetpy.models.gadget.executable.program import find_executable
from gadgetpy.models.gadget.executable.runner import External
from gadgetpy.models.gadget.runner import KINDS
from gadgetpy.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from gadgetpy.models.gadget.builtin import Builtin

_MAX_RATIO = 0.95  # Gadget's default, which it also uses in place of one out of range
_AGREEMENT = 1e-7  # of a component; rounding gives 1e-11, and more where a stock is unstable
_NEGLIGIBLE = 1e-9  # of the data's score, for understocking: a small difference of large numbers
_ZERO = 1e-12  # a smaller score of data, if also negligible, is that of almost no fish


class Choice(NamedTuple):
    """With both, the built-in simulator runs the model, and the executable checks and prints."""

    builtin: "Builtin | None"
    external: External | None
    reason: str = ""
    """Why the executable runs it."""
    warnings: tuple[str, ...] = ()

    def line(self) -> str:
        if self.builtin is None:
            return f"Simulator: the Gadget executable, because {self.reason}"
        check = (
            "checked by the Gadget executable" if self.external else "not checked by an executable"
        )
        return f"Simulator: built-in, {check}"


def choose(model: Description, flags: GadgetFlags, given: Mapping[str, float]) -> Choice:
    """`given` are the starting values, by lower-case name."""
    path, absence = _executable(model, flags)
    if flags.simulator == External.name:
        if path is None:
            raise GadgetpyError(absence)
        return Choice(None, External(path, model, flags, given), "that was asked for")
    if path and flags.simulator != "builtin" and flags.resumed_with == External.name:
        return Choice(None, External(path, model, flags, given), "the run began with it")
    is_named = bool(os.environ.get("GADGET"))
    try:
        builtin = _builtin(model, flags)
    except GadgetpyError as obstacle:
        if path and flags.simulator != "builtin":
            reason = f"the built-in one cannot run this model: {obstacle}"
            return Choice(None, External(path, model, flags, given), reason)
        if model.errors and (path or not is_named):
            raise
        remedy = "the executable can run that, with -simulator gadget" if path else absence
        raise GadgetpyError(f"{obstacle}; {remedy}") from None
    builtin.simulator.prepare(flags.say)
    if path is None:
        return Choice(builtin, None, warnings=(absence,) * is_named)
    try:
        external = External(path, model, flags, given)
    except GadgetpyError as failure:
        if "Error" in str(failure):  # Gadget's verdict on the model, and no crash of its own
            raise
        return Choice(builtin, None, warnings=(f"{failure}; so it does not check this run",))
    if difference := _difference_at_start(builtin, external):
        warning = f"{model.path}: at the start {difference}, so the executable runs this model"
        return Choice(None, external, "the built-in one differs from it", (warning,))
    return Choice(builtin, external)


def _executable(model: Description, flags: GadgetFlags) -> tuple[str | None, str]:
    """Its path, or why there is none. One that `-gadget` names must be there."""
    try:
        return find_executable(flags.executable, model.path), ""
    except GadgetpyError as absence:
        if flags.executable:
            raise
        return None, str(absence)


def _builtin(model: Description, flags: GadgetFlags) -> "Builtin":
    for obstacle in (*model.errors, *model.refusals):  # before Numba is loaded for nothing
        raise GadgetpyError(str(obstacle))
    from gadgetpy.models.gadget.builtin import Builtin

    ratio = flags.max_ratio
    return Builtin(model, ratio if ratio is not None and 1e-10 <= ratio <= 1 else _MAX_RATIO)


def _difference_at_start(builtin: "Builtin", external: External) -> str:
    probe = external.probe
    ours = {parameter.name.lower() for parameter in builtin.model.parameters}
    if odd := ours ^ set(map(str.lower, probe.values)):
        return f"only one of the two simulators finds {listed(sorted(odd))}"
    start = Parameters.of(Parameter(name, v, v, v) for name, v in probe.values.items())
    builtin.bind(start)
    (evaluation,) = builtin.evaluate(start.values[None])
    return difference(evaluation.components, probe.scores, probe.components)


def difference(
    ours: Mapping[str, float], theirs: Mapping[str, float], components: Mapping[str, Component]
) -> str:
    """In words, the components that the two simulators score differently; empty if none."""
    kinds = {name: KINDS[component.kind] for name, component in components.items()}
    data = [name for name in components if kinds[name] not in ("understocking", "penalty")]
    scale = sum(abs(components[name].weight * theirs[name]) for name in data)
    found = []
    for name in (name for name in components if kinds[name] != "penalty"):
        one, other, weight = ours.get(name, math.nan), theirs[name], abs(components[name].weight)
        floor = _NEGLIGIBLE * scale / weight if weight and math.isfinite(scale) else _ZERO
        floor = min(floor, _ZERO) if name in data else floor
        is_close = math.isclose(one, other, rel_tol=_AGREEMENT, abs_tol=floor)
        if not is_close and (math.isfinite(one) or math.isfinite(other)):
            found.append(f"{name} ({one:.10g}, against {other:.10g})")
    return f"the built-in simulator differs from Gadget in {listed(found, 3)}" if found else ""
