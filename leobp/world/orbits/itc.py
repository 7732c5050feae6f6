"""The modified ITC format, in which SpaceX publishes Starlink's ephemerides.

Each state is a line with the time as year, day of the year and hhmmss, and a position and a velocity in EME2000.
Three lines of covariance follow it. The satellite is named by the file's name alone.
"""

import re
from pathlib import Path

import numpy as np

from leobp.runtime.errors import InputError
from leobp.runtime.times import parse_instant
from leobp.world.orbits.ephemeris import Ephemeris, microseconds_since_1970
from leobp.world.orbits.frames import in_teme
from leobp.world.orbits.oem import plain_id
from leobp.world.orbits.segments import States, check_flight, even_segments

_TIME = re.compile(r"(?P<year>\d{4}|\d\d)(?P<day>\d{3})(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d\.\d+)")
_FILE_NAME = re.compile(r"MEME_(?P<number>\d+)_(?P<name>[^_]+)_")


def _time_us(time: re.Match[str]) -> int:
    year = time["year"] if len(time["year"]) == 4 else f"20{time['year']}"
    return microseconds_since_1970(
        parse_instant(f"{year}-{time['day']}T{time['hour']}:{time['minute']}:{time['second']}")
    )


def _states(text: str, source: object) -> States:
    times_us = []
    vectors = []
    places = []
    for number, line in enumerate(text.split("\n"), 1):
        first, *numbers = line.split() or [""]
        time = _TIME.fullmatch(first)
        if time is None:  # the header, or a covariance
            continue

        places.append(f"{source}, line {number}")
        try:
            if len(numbers) != 6:
                raise ValueError
            times_us.append(_time_us(time))
            vectors.append(list(map(float, numbers)))
        except ValueError:
            raise InputError(f"{places[-1]}: expected a time, a position and a velocity; fetch it again.") from None

    if len(set(times_us)) < 2:
        raise InputError(f"{source} has fewer than two states; fetch it again.")
    return States(np.array(times_us, np.int64), np.array(vectors), places)


def parse_itc(text: str, source: object) -> Ephemeris:
    states = _states(text, source)
    check_flight(states)
    vectors = in_teme(states.vectors, states.times_us, "EME2000")
    segments = tuple(even_segments(states.times_us, vectors, int(states.times_us[0]), int(states.times_us[-1])))

    file_name = Path(str(source)).name
    if named := _FILE_NAME.search(file_name):
        return Ephemeris(str(int(named["number"])), named["name"], segments)
    stem = file_name.partition(".")[0]
    return Ephemeris(plain_id(stem), stem, segments)
