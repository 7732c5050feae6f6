"""Orbit ephemeris messages (CCSDS OEM) as KVN or XML."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.errors import InputError
from leobp.common.files import local_name, xml_root
from leobp.common.times import iso, parse_instant
from leobp.orbits.elements import MU_KM3_S2
from leobp.orbits.ephemeris import Ephemeris, Segment, instant
from leobp.orbits.frames import in_teme, utc_us

_STATE = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_LONGEST_STEP_RAD = 0.8  # of the way round; over this, interpolation is off by more than some metres


@dataclass
class _Block:
    """A segment as the file has it."""

    place: str
    about: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[str, list[str]]] = field(default_factory=list)  # each with its place


def _kvn_blocks(text: str, source: object) -> list[_Block]:
    blocks, part = list[_Block](), "header"
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        word = line.upper()
        if word == "META_START":
            blocks.append(_Block(f"{source}, line {number}"))
        if word in ("META_START", "META_STOP", "COVARIANCE_START") or word.startswith("CCSDS_OEM_VERS"):
            part = word
        elif not line or word.startswith(("COMMENT", "#")):
            continue
        elif part == "META_START":
            blocks[-1].about[word.partition("=")[0].strip()] = line.partition("=")[2].strip()
        elif part == "META_STOP" and blocks:
            blocks[-1].rows.append((f"{source}, line {number}", line.split()))
    return blocks


def _xml_blocks(text: str, source: object) -> Iterator[_Block]:
    segments = (node for node in xml_root(text, source).iter() if local_name(node) == "segment")
    for number, segment in enumerate(segments, 1):
        block = _Block(f"{source}, segment {number}")
        for node in segment.iter():
            if local_name(node) in ("metadata", "stateVector"):
                leaves = {local_name(leaf): (leaf.text or "").strip() for leaf in node}
                if local_name(node) == "metadata":
                    block.about = leaves
                else:
                    place = f"{block.place}, state {len(block.rows) + 1}"
                    block.rows.append((place, [leaves.get(name, "") for name in _STATE]))
        yield block


def _time_us(text: str) -> int:
    since = parse_instant(text) - instant(0)
    return (since.days * 86_400 + since.seconds) * 10**6 + since.microseconds


def _states(block: _Block) -> tuple[Ints, Floats]:
    times, states = [], []
    for place, words in block.rows:
        try:
            if len(words) not in (7, 10):  # the last three are an acceleration
                raise ValueError
            times.append(_time_us(words[0]))
            states.append([float(word.upper().replace("D", "E")) for word in words[1:7]])
        except ValueError:
            raise InputError(f"{place}: expected a time, a position and a velocity; mend the line.") from None
    return np.array(times, np.int64), np.array(states).reshape(-1, 6)


def _check_flight(block: _Block, times_us: Ints, states: Floats) -> None:
    radius_km, step_s = np.linalg.norm(states[:, :3], axis=1), np.diff(times_us) / 1e6
    in_orbit = (radius_km > 6_300) & (radius_km < 1e6)
    faults = {"this position is not between 6,300 and 1,000,000 km from the centre; give kilometres": ~in_orbit}
    with np.errstate(all="ignore"):
        nearer_km = np.minimum(radius_km[1:], radius_km[:-1])
        turn_rad = step_s * np.sqrt(MU_KM3_S2 / nearer_km**3)
        # The mean of two velocities gives the step up to a term in the cube of the turn.
        missed = np.diff(states[:, :3], axis=0) - (states[1:, 3:] + states[:-1, 3:]) / 2 * step_s[:, None]
        astray = ~(np.linalg.norm(missed, axis=1) < 2 + 0.02 * step_s + nearer_km * turn_rad**3 / 3)
    faults["this time is not after the one before; mend the order"] = np.append(False, step_s <= 0)
    faults["this step is too long to interpolate; export shorter ones"] = np.append(False, turn_rad > _LONGEST_STEP_RAD)
    faults["this state does not follow from the one before; check it, and its units"] = np.append(False, astray)
    for message, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{block.rows[int(wrong.argmax())][0]}: {message}.")


def _segment(block: _Block) -> Segment:
    times_us, states = _states(block)
    about = {key: value.upper() for key, value in block.about.items()}
    try:
        for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM"):
            if not about.get(key):
                raise ValueError(f"{key} is missing; add it")
        if about["CENTER_NAME"] != "EARTH":
            raise ValueError(f"CENTER_NAME is {about['CENTER_NAME']!r}; export an orbit about the Earth")
        if len(times_us) < 2:
            raise ValueError("this segment has fewer than two states; export it again")
        _check_flight(block, times_us, states)
        first, last = (about.get(f"USEABLE_{end}_TIME") for end in ("START", "STOP"))
        span = np.clip([_time_us(first) if first else 0, _time_us(last) if last else 2**62], times_us[0], times_us[-1])
        times_us, span = (utc_us(values, about["TIME_SYSTEM"]) for values in (times_us, span))
        return Segment(times_us, in_teme(states, times_us, about["REF_FRAME"]), *span.tolist())
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{block.place}: {error}.") from None


def parse_oem(text: str, source: object) -> list[Ephemeris]:
    """An ephemeris for each segment. `identity.histories` joins those of one object."""
    found = []
    for block in _xml_blocks(text, source) if text.lstrip().startswith("<") else _kvn_blocks(text, source):
        name = block.about.get("OBJECT_NAME") or block.about.get("OBJECT_ID") or "UNKNOWN"
        code = re.sub(r"[^\w.-]+", "_", block.about.get("OBJECT_ID") or name).lstrip("-")
        found.append(Ephemeris(code or "UNKNOWN", name, (_segment(block),)))
    return found


def oem_text(ephemerides: Iterable[Ephemeris]) -> str:
    """KVN from which `parse_oem` reads the very same states."""
    lines = ["CCSDS_OEM_VERS = 2.0", "ORIGINATOR = leobp"]
    for each in ephemerides:
        for part in each.segments:
            lines += ["META_START", f"OBJECT_NAME = {' '.join(each.name.split())}", f"OBJECT_ID = {each.id}"]
            lines += ["CENTER_NAME = EARTH", "REF_FRAME = TEME", "TIME_SYSTEM = UTC"]
            lines += [f"USEABLE_START_TIME = {iso(instant(part.first_us))}"]
            lines += [f"USEABLE_STOP_TIME = {iso(instant(part.last_us))}", "META_STOP"]
            rows = zip(part.times_us.tolist(), part.states.tolist(), strict=True)
            lines += [" ".join([iso(instant(time_us)), *map(repr, state)]) for time_us, state in rows]
    return "\n".join(lines) + "\n"
