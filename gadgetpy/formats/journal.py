"""The journal's format, version 1.

Line 1 is `gadgetpy journal 1`, and line 2 is a JSON object: `inputs` (a fingerprint for each) and
`components` (their names). Records follow, little-endian, one for each evaluation:

    uint32 length and uint32 CRC-32 of the payload, then the payload:
    uint32 CRC-32 of the point, uint8 0, float64s: score, components, any residuals; or
    uint32 CRC-32 of the point, uint8 1, the cause of the failure in UTF-8
"""

import json
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from gadgetpy.errors import error_at
from gadgetpy.evaluation import Array, Evaluation, failed

VERSION = 1
_MAGIC = b"gadgetpy journal "
_FRAME = struct.Struct("<II")
_HEAD = struct.Struct("<IB")
_LONGEST_RECORD = 1 << 28


class Header(NamedTuple):
    inputs: Mapping[str, str]
    components: Sequence[str]


class Record(NamedTuple):
    point_hash: int
    evaluation: Evaluation
    end: int
    """The offset just after it."""


def point_hash(point: Array) -> int:
    return zlib.crc32(point.tobytes())


def format_header(header: Header) -> bytes:
    return b"%s%d\n%s\n" % (_MAGIC, VERSION, json.dumps(header._asdict()).encode())


def read_header(file: BinaryIO, path: Path) -> Header | None:
    """None if the run was killed before its header was whole."""
    first = file.readline(100)
    if not first.endswith(b"\n") and _MAGIC.startswith(first[: len(_MAGIC)]):
        return None
    if not first.startswith(_MAGIC):
        raise error_at(path, 1, "this is not a gadgetpy journal; move it away, or use another -p")
    if (version := first[len(_MAGIC) :].strip().decode(errors="replace")) != str(VERSION):
        remedy = "resume it with the gadgetpy that wrote it"
        raise error_at(path, 1, f"this journal has version {version}, not {VERSION}; {remedy}")
    second = file.readline()
    if not second.endswith(b"\n"):
        return None
    try:
        fields = json.loads(second)
        int(fields["inputs"]["seed"])
        return Header(dict(fields["inputs"]), list(fields["components"]))
    except (ValueError, KeyError, TypeError):
        raise error_at(
            path, 2, "the journal's header is damaged; delete it to start again"
        ) from None


def format_record(point: Array, evaluation: Evaluation, with_residuals: bool) -> bytes:
    if evaluation.failure is not None:
        payload = _HEAD.pack(point_hash(point), 1) + evaluation.failure.encode(errors="replace")
    else:
        numbers = (evaluation.score, *evaluation.components.values())
        payload = struct.pack(f"<IB{len(numbers)}d", point_hash(point), 0, *numbers)
        if with_residuals and evaluation.residuals is not None:
            payload += evaluation.residuals.astype("<f8", copy=False).tobytes()
    return _FRAME.pack(len(payload), zlib.crc32(payload)) + payload


def read_records(file: BinaryIO, components: Sequence[str]) -> Iterator[Record]:
    """The records from the file's position up to the first that is torn or damaged."""
    end, count = file.tell(), len(components)
    while len(frame := file.read(_FRAME.size)) == _FRAME.size:
        length, checksum = _FRAME.unpack(frame)
        payload = file.read(min(length, _LONGEST_RECORD))
        if length < _HEAD.size or len(payload) != length or zlib.crc32(payload) != checksum:
            return
        end += _FRAME.size + length
        hashed, is_failure = _HEAD.unpack_from(payload)
        if is_failure:
            yield Record(hashed, failed(payload[_HEAD.size :].decode(errors="replace")), end)
            continue
        numbers = np.frombuffer(payload, "<f8", offset=_HEAD.size)
        score, *parts = numbers[: 1 + count].tolist()
        residuals = numbers[1 + count :].astype(float) if len(numbers) > 1 + count else None
        evaluation = Evaluation(score, dict(zip(components, parts, strict=True)), residuals)
        yield Record(hashed, evaluation, end)
