"""A plan: the steps of an assessment for one kind of model, and how it judges their findings."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from gadgetpy.analysis.result import Result
from gadgetpy.formats.display import Listing
from gadgetpy.models.base import Model
from gadgetpy.report.drawing import Chapter, Json
from gadgetpy.studies.base import Context, Study


class Step(NamedTuple):
    """Its study's flags are flags of `assess`, and its findings go under its study's name."""

    study: type[Study]
    defaults: Mapping[str, Any] = {}
    """By flag, where an assessment wants another default than the study's own."""
    makes_the_fit: bool = False
    """It comes first, in place of a plain fit. Nothing can go on if it fails."""


class Plan(ABC):
    name: ClassVar[str]
    suited_to: ClassVar[str]
    """The models that it suits, in words."""
    steps: ClassVar[Sequence[Step]]

    @abstractmethod
    def suits(self, model: Model) -> bool: ...

    def conclude(self, context: Context, result: Result) -> None:  # noqa: B027
        """Add any further keys to `result.sections`, which has those of the finished steps."""

    @abstractmethod
    def doubts(self, result: Json) -> Iterable[str]:
        """Sentences on whatever should stop a working group from trusting the result."""

    def listings(self, result: Json) -> Iterable[Listing]:
        """The main findings, for the console and the head of the report."""
        return ()

    def chapters(self, result: Json) -> Iterable[Chapter]:
        """Those of its own, before the steps'."""
        return ()
