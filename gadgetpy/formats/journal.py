"""The journal's format, version 3. Numbers are little-endian.

Line 1 is `gadgetpy journal 3`. Line 2 is the `Header` as JSON, with `crc`, the CRC-32 of that JSON
without the key. Each record after them is a payload's length and CRC-32 (uint32 each) and then the
payload, so a torn or damaged end is recognised and dropped. A payload is a uint32, a byte for its
kind, and a body:

- An evaluation: the point's CRC-32. Any terms, point and gradient follow, each as a uint32 count
  and float64s; then, as float64s, the score, the components and any residuals.
- FAILED: the point's CRC-32, and the cause in UTF-8.
- NOTE: 0, and JSON of the stages that have ended, a checkpoint, or a study's finished refit.
- SWITCH: a refit's number, and as a uint32 the fit within it that the next records are of.

Version 2 has no `crc`, WITH_GRADIENT or BRIEF. Version 1's header has only `inputs` and
`components`, and its records are of kinds 0 and FAILED. Its studies have a line for each refit
instead: the CRC-32 of its JSON in eight hex digits, a space, and the JSON.
"""

import json
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from gadgetpy.errors import error_at
from gadgetpy.evaluation import Array, Evaluation, failed

VERSION = 3
_MAGIC = b"gadgetpy journal "
_FRAME = struct.Struct("<II")
_HEAD = struct.Struct("<IB")
_COUNT = struct.Struct("<I")
_LONGEST_RECORD = 1 << 28

# The byte that says what a payload is. All but the last two are flags of an evaluation.
FAILED, WITH_TERMS, WITH_POINT, BEST, WITH_GRADIENT = 1, 2, 4, 8, 64
BRIEF = 128  # its residuals, terms or gradient are left out, for want of room
NOTE, SWITCH = 16, 32

FitKey = tuple[int, int]
"""A refit's number, or 0 in a plain run, and the number of the fit within it."""


class Header(NamedTuple):
    inputs: Mapping[str, str]
    """A fingerprint of each."""
    components: Sequence[str]
    modules: Mapping[str, str] = {}
    """A fingerprint of each of the user's Python modules."""
    budgets: Sequence[int] = ()
    start: Sequence[Sequence[Any]] = ()
    """The rows of the starting parameters."""


class Record(NamedTuple):
    point_hash: int
    evaluation: Evaluation
    point: Array | None = None
    is_brief: bool = False


class Frame(NamedTuple):
    offset: int
    end: int
    kind: int
    payload: bytes


def point_hash(point: Array) -> int:
    return zlib.crc32(point.tobytes())


def version_line() -> bytes:
    return b"%s%d\n" % (_MAGIC, VERSION)


def format_header(header: Header) -> bytes:
    fields = header._asdict()
    return version_line() + json.dumps(fields | {"crc": _checksum(fields)}).encode() + b"\n"


def _checksum(fields: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(fields).encode())


def read_header(file: BinaryIO, path: Path) -> Header | None:
    """None if the run was killed before its header was whole."""
    first = file.readline(100)
    if not first.endswith(b"\n") and _MAGIC.startswith(first[: len(_MAGIC)]):
        return None
    if not first.startswith(_MAGIC):
        raise error_at(path, 1, "this is not a gadgetpy journal; move it away, or use another -p")
    if (version := first[len(_MAGIC) :].strip().decode(errors="replace")) not in ("1", "2", "3"):
        remedy = "resume it with the gadgetpy that wrote it"
        raise error_at(path, 1, f"this journal has version {version}, not 1 to 3; {remedy}")
    second = file.readline()
    if not second.endswith(b"\n"):
        return None
    try:
        fields = json.loads(second)
        int(fields["inputs"]["seed"])
        if fields.keys() - Header._fields and fields.pop("crc") != _checksum(fields):
            raise ValueError  # only an older version's header has no checksum
        added = dict(fields.get("modules", {})), fields.get("budgets", ()), fields.get("start", ())
        return Header(dict(fields["inputs"]), list(fields["components"]), *added)
    except (ValueError, KeyError, TypeError, AttributeError):
        cause = "the journal's header is damaged; delete it to start again"
        raise error_at(path, 2, cause) from None


def _framed(payload: bytes) -> bytes:
    return _FRAME.pack(len(payload), zlib.crc32(payload)) + payload


def _counted(values: Array) -> bytes:
    return _COUNT.pack(len(values)) + values.astype("<f8", copy=False).tobytes()


def format_record(point: Array, evaluation: Evaluation, flags: int, with_residuals: bool) -> bytes:
    """`flags` may have WITH_TERMS, WITH_POINT, BEST and BRIEF."""
    score, components, residuals, failure, terms, gradient, _ = evaluation
    if failure is not None:
        return _framed(_HEAD.pack(point_hash(point), FAILED) + failure.encode(errors="replace"))
    terms, residuals = terms if flags & WITH_TERMS else None, residuals if with_residuals else None
    if terms is None and residuals is None and gradient is None:
        flags &= ~BRIEF
    elif flags & BRIEF:
        terms = residuals = gradient = None
    arrays = b"" if terms is None else _counted(terms)
    flags &= ~(WITH_TERMS if terms is None else 0)
    if flags & WITH_POINT:
        arrays += _counted(point)
    if gradient is not None:
        flags, arrays = flags | WITH_GRADIENT, arrays + _counted(gradient)
    numbers = struct.pack(f"<{1 + len(components)}d", score, *components.values())
    if residuals is not None:
        numbers += residuals.astype("<f8", copy=False).tobytes()
    return _framed(_HEAD.pack(point_hash(point), flags) + arrays + numbers)


def format_note(note: Mapping[str, Any]) -> bytes:
    return _framed(_HEAD.pack(0, NOTE) + json.dumps(note).encode())


def format_switch(key: FitKey) -> bytes:
    """The records that follow are of this fit."""
    return _framed(_HEAD.pack(key[0], SWITCH) + _COUNT.pack(key[1]))


def read_frames(file: BinaryIO) -> Iterator[Frame]:
    """From the file's position up to the first that is torn or damaged."""
    end = file.tell()
    while len(frame := file.read(_FRAME.size)) == _FRAME.size:
        length, checksum = _FRAME.unpack(frame)
        if not _HEAD.size <= length <= _LONGEST_RECORD:
            return
        payload = file.read(length)
        if len(payload) != length or zlib.crc32(payload) != checksum:
            return
        offset, end = end, end + _FRAME.size + length
        yield Frame(offset, end, payload[_HEAD.size - 1], payload)


def note_in(frame: Frame) -> dict[str, Any]:
    return dict(json.loads(frame.payload[_HEAD.size :]))


def key_in(frame: Frame) -> FitKey:
    return _HEAD.unpack_from(frame.payload)[0], _COUNT.unpack_from(frame.payload, _HEAD.size)[0]


def record_in(frame: Frame, components: Sequence[str]) -> Record:
    payload, position = frame.payload, _HEAD.size
    hashed, flags = _HEAD.unpack_from(payload)
    if flags & FAILED:
        return Record(hashed, failed(payload[position:].decode(errors="replace")))
    arrays: dict[int, Array] = {}
    for flag in (WITH_TERMS, WITH_POINT, WITH_GRADIENT):
        if flags & flag:
            (count,) = _COUNT.unpack_from(payload, position)
            position += _COUNT.size
            arrays[flag] = np.frombuffer(payload, "<f8", count, position).astype(float)
            position += 8 * count
    numbers, count = np.frombuffer(payload, "<f8", offset=position), 1 + len(components)
    score, *parts = numbers[:count].tolist()
    residuals = numbers[count:].astype(float) if len(numbers) > count else None
    named = dict(zip(components, parts, strict=True))
    evaluation = Evaluation(
        score, named, residuals, None, arrays.get(WITH_TERMS), arrays.get(WITH_GRADIENT)
    )
    return Record(hashed, evaluation, arrays.get(WITH_POINT), bool(flags & BRIEF))


def read_refit_lines(file: BinaryIO) -> list[dict[str, Any]]:
    """A version 1 study's refits, in order. It leaves the file just after them."""
    refits, end = [], file.tell()
    while (line := file.readline(_LONGEST_RECORD)).endswith(b"\n"):
        if line[:9] != b"%08x " % zlib.crc32(line[9:-1]):
            break
        refits.append(json.loads(line[9:]))
        end += len(line)
    file.seek(end)
    return refits
