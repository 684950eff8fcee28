"""The studies: subcommands that refit a model many times. Each is one module and a line here."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gadgetpy.studies.base import Study

STUDIES = {
    "assess": "gadgetpy.studies.assess:Assess",
    "multistart": "gadgetpy.studies.multistart:Multistart",
    "profile": "gadgetpy.studies.profile:Profile",
    "bootstrap": "gadgetpy.studies.bootstrap:Bootstrap",
    "project": "gadgetpy.studies.project:Project",
    "retro": "gadgetpy.studies.retro:Retro",
    "reweight": "gadgetpy.studies.reweight:Reweight",
    "leaveout": "gadgetpy.studies.leaveout:LeaveOut",
    "montecarlo": "gadgetpy.studies.montecarlo:MonteCarlo",
}
"""Each one's module and class, which is imported only when it is needed."""


def study_class(name: str) -> "type[Study]":
    module, _, attribute = STUDIES[name].partition(":")
    found: type[Study] = getattr(import_module(module), attribute)
    return found
