"""The journal of a study: after the usual header, each finished refit as a line of JSON."""

import json
import zlib
from collections import deque
from collections.abc import Mapping
from typing import Any

from gadgetpy.formats.output import writing
from gadgetpy.run.journalfile import JournalFile


class StudyJournal(JournalFile):
    """A line is the CRC-32 of its JSON in eight hex digits, a space, and the JSON."""

    def start(self, inputs: Mapping[str, str]) -> deque[dict[str, Any]]:
        """The refits that an interrupted run had finished, up to its last that succeeded."""
        records: deque[dict[str, Any]] = deque()
        if self._continues(inputs, []):
            end = position = self._file.tell()
            held = []
            for line in self._file.readlines():
                if line != _line(line[9:-1]):
                    break
                position += len(line)
                held.append(json.loads(line[9:]))
                if not held[-1]["failure"]:
                    records += held
                    held, end = [], position
            self._cut(end)
        return records

    def add(self, record: Mapping[str, Any]) -> None:
        with writing(self.path):
            self._file.write(_line(json.dumps(record).encode()))
            self._file.flush()


def _line(text: bytes) -> bytes:
    return b"%08x %s\n" % (zlib.crc32(text), text)
