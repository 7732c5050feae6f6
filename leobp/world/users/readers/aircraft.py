"""The JSON of ADS-B services, which lists each report's values without their names."""

from collections.abc import Iterator
from typing import Any

from leobp.world.users.readers.records import Record

_GEOMETRIC_ALTITUDE = 8  # a flag of readsb's


def _named(values: Any, indices: dict[str, int]) -> Record:
    listed = values if isinstance(values, list) else []
    return {name: listed[at] if at < len(listed) else None for name, at in indices.items()}


def _opensky_states(answer: dict[str, Any]) -> Iterator[Record]:
    indices = {"icao24": 0, "time_position": 3, "lon": 5, "lat": 6, "baro_altitude": 7, "geo_altitude": 13}
    for state in answer["states"] or []:
        yield _named(state, indices)


def _opensky_track(answer: dict[str, Any]) -> Iterator[Record]:
    for waypoint in answer["path"]:
        yield {"icao24": answer["icao24"]} | _named(waypoint, {"time": 0, "lat": 1, "lon": 2, "baro_altitude": 3})


def _readsb_trace(trace: dict[str, Any]) -> Iterator[Record]:
    for point in trace["trace"]:
        record = _named(point, {"time": 0, "lat": 1, "lon": 2, "alt_baro": 3, "flags": 6, "alt_geom": 10})
        if isinstance(record["time"], int | float):  # since the trace began
            record["time"] += trace["timestamp"]
        flags = record.pop("flags")
        if isinstance(flags, int) and flags & _GEOMETRIC_ALTITUDE:
            record["alt_geom"] = record["alt_baro"]
        yield {"icao24": trace["icao"]} | record


def _lists_values(rows: Any) -> bool:
    return isinstance(rows, list) and all(isinstance(row, list) for row in rows)


def _records_of(value: Any) -> Iterator[Record] | None:
    if not isinstance(value, dict):
        return None
    if "time" in value and "states" in value and _lists_values(value["states"] or []):
        return _opensky_states(value)
    if "icao24" in value and _lists_values(value.get("path")):
        return _opensky_track(value)
    if "icao" in value and isinstance(value.get("timestamp"), int | float) and _lists_values(value.get("trace")):
        return _readsb_trace(value)
    return None


def aircraft_records(values: list[Any]) -> list[Record] | None:
    """Return the records of one answer or trace, or of several; None if the JSON holds anything else."""
    documents = []
    for value in values:
        documents += value if isinstance(value, list) else [value]

    records: list[Record] = []
    for document in documents:
        found = _records_of(document)
        if found is None:
            return None
        records += found
    return records if documents else None
