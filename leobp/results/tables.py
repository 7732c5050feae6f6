"""The files of a run folder, and the columns of its tables. docs/run-folder.md describes each."""

import re
from pathlib import Path

import pyarrow as pa

from leobp.judging.reception import UNMET

FORMAT_VERSION = 4

MANIFEST = "run.json"
JOURNAL = "journal.bin"
REPORT = "report.html"
ADVICE = "advice.json"
USERS = "inputs/users.parquet"
ELEMENTS = "inputs/elements.json"
EPHEMERIDES = "inputs/ephemerides.oem"
# An OEM holds one satellite, so each further one gets a file of its own.
FURTHER_EPHEMERIS = "inputs/ephemerides-{number}.oem"
_FURTHER_EPHEMERIS = re.compile(r"inputs/ephemerides-\d+\.oem")
GATEWAYS = "inputs/gateways.parquet"


def _columns(*groups: tuple[str, str]) -> dict[str, str]:
    """From pairs of a pandas type and the names that have it. `Int64` may be empty, and `int64` may not."""
    return {name: dtype for dtype, names in groups for name in names.split()}


_TRAFFIC_AND_FLUX = (
    ("float64", "delivered_mbps delivered_bound_mbps"),
    ("Int64", "starved_users"),
    ("float64", "pfd_dbw_m2_mhz pfd_margin_db"),
)
_LINKS_POWER_AND_CAPACITY = (("Int64", "linked_users"), ("float64", "rf_power_w capacity_bound_mbps"))
RADIO_COLUMNS = [*_columns(*_TRAFFIC_AND_FLUX, *_LINKS_POWER_AND_CAPACITY), *UNMET, "delay_ms"]
BACKHAUL_COLUMNS = ["backhaul_asked_mbps", "backhaul_bound_mbps", "feeder_changes"]

# A new column goes at the end, so that programs which read columns by their places keep working.
CSV_TABLES = {
    "slots": _columns(
        ("str", "solver satellite"),
        ("int64", "slot"),
        ("str", "time"),
        ("float64", "sat_lat_deg sat_lon_deg sat_alt_km"),
        ("int64", "users served_users edges beams lower_bound"),
        ("bool", "feasible"),
        ("int64", "violations"),
        ("str", "solved_by"),
        ("Int64", "qubits_full qubits_reduced"),
        ("int64", "broken_beams reassigned_users handovers"),
        ("float64", "solve_s min_elevation_deg max_elevation_deg checked_s"),
        ("Int64", "plan_slot"),
        ("str", "variant sampler"),
        ("Int64", "physical_qubits chain_length"),
        ("float64", "chain_break_fraction"),
        ("Int64", "qpu_calls"),
        ("float64", "qpu_s"),
        ("str", "note failed_constraints"),
        ("float64", "demand_mbps"),
        *_TRAFFIC_AND_FLUX,
        *_LINKS_POWER_AND_CAPACITY,
        ("Int64", "saved_by_samples"),
        ("float64", "backhaul_asked_mbps"),
    ),
    "totals": _columns(
        ("str", "solver"),
        ("int64", "slot"),
        ("str", "time"),
        ("int64", "satellites users served_users unseen_users beams lower_bound"),
        ("bool", "feasible"),
        ("int64", "broken_beams reassigned_users handovers"),
        ("float64", "solve_s"),
        ("int64", "present_users dropped_users"),
        ("float64", "demand_mbps served_mbps"),
        *_TRAFFIC_AND_FLUX,
        ("float64", " ".join(UNMET)),
        *_LINKS_POWER_AND_CAPACITY,
        ("int64", "beams_per_satellite_max"),
        ("Int64", "saved_by_samples"),
        ("float64", "backhaul_bound_mbps"),
        ("Int64", "feeder_changes"),
        ("float64", "delay_ms"),
    ),
    "account": _columns(
        ("str", "solver"),
        ("int64", "slot"),
        ("str", "time"),
        ("float64", "seconds"),
        ("str", "cause"),
        ("int64", "users out_users"),
        ("float64", "held_users demand_mbps unmet_mbps delivered_mbps held_mbps"),
    ),
    "events": _columns(("str", "time event satellite solver detail")),
}


def _schema(**columns: pa.DataType) -> pa.Schema:
    return pa.schema({"solver": pa.string(), "satellite": pa.string(), "slot": pa.int64(), **columns})


RADIO_TABLES = {
    "schedule": _schema(
        beam=pa.int64(), hop=pa.int64(), channel=pa.int64(), power_w=pa.float64(), power_db=pa.float64()
    ),
    "links": _schema(
        user=pa.string(),
        snr_db=pa.float64(),
        sinr_db=pa.float64(),
        peak_mbps=pa.float64(),
        airtime=pa.float64(),
        demand_mbps=pa.float64(),
        delivered_mbps=pa.float64(),
        limited_by=pa.string(),
        delay_ms=pa.float64(),
    ),
}
PARQUET_TABLES = {
    "assignments": _schema(user=pa.string(), beam=pa.int64(), served=pa.bool_()),
    "beams": _schema(
        beam=pa.int64(),
        users=pa.int64(),
        lat_deg=pa.float64(),
        lon_deg=pa.float64(),
        radius_deg=pa.float64(),
        broken=pa.bool_(),
    ),
    **RADIO_TABLES,
    "backhaul": pa.schema(
        {
            "solver": pa.string(),
            "slot": pa.int64(),
            **dict.fromkeys(["kind", "source", "target"], pa.string()),
            **dict.fromkeys(["range_km", "capacity_mbps", "mbps"], pa.float64()),
        }
    ),
}

# run.json comes first, so that a folder which is half cleared is no run.
FILES = (
    MANIFEST,
    *(f"{table}.csv" for table in CSV_TABLES),
    *(f"{table}.parquet" for table in PARQUET_TABLES),
    JOURNAL,
    REPORT,
    ADVICE,
    USERS,
    ELEMENTS,
    EPHEMERIDES,
    GATEWAYS,
)


def is_run_file(name: str) -> bool:
    return name in FILES or bool(_FURTHER_EPHEMERIS.fullmatch(name))


def files_in(folder: Path) -> list[str]:
    """Return the names of the run's files that the folder has, in the order of `FILES`."""
    inputs = sorted(f"inputs/{path.name}" for path in folder.glob("inputs/*.oem"))
    return [name for name in FILES if (folder / name).exists()] + list(filter(_FURTHER_EPHEMERIS.fullmatch, inputs))


def parquet_tables(has_radio: bool, has_gateways: bool) -> list[str]:
    """Those that such a run has."""
    tables = ["assignments", "beams"]
    if has_radio:
        tables += RADIO_TABLES
    return [*tables, "backhaul"] if has_gateways else tables


def columns_of(table: str) -> list[str]:
    return list(CSV_TABLES[table]) if table in CSV_TABLES else list(PARQUET_TABLES[table].names)
