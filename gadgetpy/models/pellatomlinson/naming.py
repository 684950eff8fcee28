"""The keywords by which a user says what is what in a fishery's tables."""

from dataclasses import dataclass, field

from gadgetpy.formats.modelfile import Given


@dataclass(frozen=True, kw_only=True)
class Naming:
    given: Given = field(default=Given.FILE, compare=False)
