"""Orbit ephemeris messages (CCSDS OEM) as KVN or XML."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from leobp.runtime.arrays import Ints
from leobp.runtime.errors import InputError
from leobp.runtime.files import local_name, xml_root
from leobp.runtime.times import parse_instant
from leobp.world.orbits.ephemeris import Ephemeris, Segment, instant, microseconds_since_1970
from leobp.world.orbits.frames import in_teme, utc_us
from leobp.world.orbits.segments import States, check_flight, even_segments

_STATE = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_MARKERS = ("META_START", "META_STOP", "COVARIANCE_START")


@dataclass
class _Block:
    """A segment as the file has it."""

    place: str
    metadata: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[str, list[str]]] = field(default_factory=list)  # the place and the words of each state


def _kvn_blocks(text: str, source: object) -> list[_Block]:
    blocks: list[_Block] = []
    last_marker = ""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        place = f"{source}, line {number}"
        upper = line.upper()
        if upper == "META_START":
            blocks.append(_Block(place))

        if upper in _MARKERS or upper.startswith("CCSDS_OEM_VERS"):
            last_marker = upper
        elif not line or upper.startswith(("COMMENT", "#")):
            continue
        elif last_marker == "META_START":
            key, _, value = line.partition("=")
            blocks[-1].metadata[key.strip().upper()] = value.strip()
        elif last_marker == "META_STOP" and blocks:
            blocks[-1].rows.append((place, line.split()))
    return blocks


def _xml_blocks(text: str, source: object) -> Iterator[_Block]:
    segments = (node for node in xml_root(text, source).iter() if local_name(node) == "segment")
    for number, segment in enumerate(segments, 1):
        block = _Block(f"{source}, segment {number}")
        for node in segment.iter():
            values = {local_name(leaf): (leaf.text or "").strip() for leaf in node}
            if local_name(node) == "metadata":
                block.metadata = values
            elif local_name(node) == "stateVector":
                place = f"{block.place}, state {len(block.rows) + 1}"
                block.rows.append((place, [values.get(name, "") for name in _STATE]))
        yield block


def _time_us(text: str) -> int:
    return microseconds_since_1970(parse_instant(text))


def _states(block: _Block) -> States:
    times_us = []
    vectors = []
    for place, words in block.rows:
        try:
            if len(words) not in (7, 10):  # the last three are an acceleration
                raise ValueError
            times_us.append(_time_us(words[0]))
            vectors.append([float(word.upper().replace("D", "E")) for word in words[1:7]])  # Fortran writes 1.5D3
        except ValueError:
            raise InputError(f"{place}: expected a time, a position and a velocity; mend the line.") from None
    return States(np.array(times_us, np.int64), np.array(vectors).reshape(-1, 6), [place for place, _ in block.rows])


def _usable_span_us(metadata: dict[str, str], times_us: Ints) -> Ints:
    first = metadata.get("USEABLE_START_TIME")
    last = metadata.get("USEABLE_STOP_TIME")
    span_us = [_time_us(first) if first else times_us[0], _time_us(last) if last else times_us[-1]]
    clipped: Ints = np.clip(span_us, times_us[0], times_us[-1])
    return clipped


def _segment(block: _Block) -> Segment:
    """Build the segment of a block. Raise `ValueError` for a fault of the whole block."""
    states = _states(block)
    metadata = {key: value.upper() for key, value in block.metadata.items()}
    for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM"):
        if not metadata.get(key):
            raise ValueError(f"{key} is missing; add it")
    if metadata["CENTER_NAME"] != "EARTH":
        raise ValueError(f"CENTER_NAME is {metadata['CENTER_NAME']!r}; export an orbit about the Earth")
    if len(np.unique(states.times_us)) < 2:
        raise ValueError("this segment has fewer than two states; export it again")
    check_flight(states)

    times_us = utc_us(states.times_us, metadata["TIME_SYSTEM"])
    first_us, last_us = utc_us(_usable_span_us(metadata, states.times_us), metadata["TIME_SYSTEM"]).tolist()
    epoch = metadata.get("REF_FRAME_EPOCH")
    vectors = in_teme(states.vectors, times_us, metadata["REF_FRAME"], _time_us(epoch) if epoch else None)
    return Segment(times_us, vectors, first_us, last_us)


def _ephemeris(block: _Block, as_written: bool) -> Ephemeris:
    try:
        whole = _segment(block)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{block.place}: {error}.") from None

    segments = () if as_written else tuple(even_segments(whole.times_us, whole.states, whole.first_us, whole.last_us))
    name = block.metadata.get("OBJECT_NAME") or block.metadata.get("OBJECT_ID") or "UNKNOWN"
    return Ephemeris(plain_id(block.metadata.get("OBJECT_ID") or name), name, segments or (whole,))


def plain_id(text: str) -> str:
    """Return an id that a table and a file name can hold."""
    return re.sub(r"[^\w.-]+", "_", text).lstrip("-") or "UNKNOWN"


def parse_oem(text: str, source: object, as_written: bool = False) -> list[Ephemeris]:
    """Return an ephemeris for each of the file's segments. `identity.histories` joins those of one object.

    `as_written` is for the file that a run saved, whose segments must fly exactly as they did then.
    """
    blocks = _xml_blocks(text, source) if text.lstrip().startswith("<") else _kvn_blocks(text, source)
    return [_ephemeris(block, as_written) for block in blocks]


def _time_text(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%S.%f}"


def _segment_lines(ephemeris: Ephemeris, segment: Segment) -> Iterator[str]:
    metadata = {
        "OBJECT_NAME": " ".join(ephemeris.name.split()),
        "OBJECT_ID": ephemeris.id,
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "TEME",
        "TIME_SYSTEM": "UTC",
        "START_TIME": _time_text(instant(segment.times_us[0])),
        "USEABLE_START_TIME": _time_text(instant(segment.first_us)),
        "USEABLE_STOP_TIME": _time_text(instant(segment.last_us)),
        "STOP_TIME": _time_text(instant(segment.times_us[-1])),
    }
    yield "META_START"
    yield from (f"{key} = {value}" for key, value in metadata.items())
    yield "META_STOP"
    for time_us, state in zip(segment.times_us.tolist(), segment.states.tolist(), strict=True):
        yield " ".join([_time_text(instant(time_us)), *map(repr, state)])


def oem_text(ephemeris: Ephemeris) -> str:
    """Return a message in KVN from which `parse_oem` reads the very same states.

    The standard allows one object in a message, and no overlap between the usable spans of its segments.
    """
    lines = ["CCSDS_OEM_VERS = 2.0", f"CREATION_DATE = {_time_text(datetime.now(UTC))}", "ORIGINATOR = leobp"]
    for segment in ephemeris.without_overlaps().segments:
        lines += _segment_lines(ephemeris, segment)
    return "\n".join(lines) + "\n"
