"""The files of a run folder, and the layout of its tables. The stages declare the columns themselves."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from leobp.engine.columns import Column, Figure, Kind
from leobp.features import stage_types
from leobp.world.world import World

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

# The columns with which this format was released, in their order. Programs may read them by position, so these
# lists never change. A column that a stage declares beyond them goes at the end, and run.json names it.
_RELEASED = {
    "slots": """
        solver satellite slot time sat_lat_deg sat_lon_deg sat_alt_km users served_users edges beams lower_bound
        feasible violations solved_by qubits_full qubits_reduced broken_beams reassigned_users handovers solve_s
        min_elevation_deg max_elevation_deg checked_s plan_slot variant sampler physical_qubits chain_length
        chain_break_fraction qpu_calls qpu_s note failed_constraints demand_mbps delivered_mbps delivered_bound_mbps
        starved_users pfd_dbw_m2_mhz pfd_margin_db linked_users rf_power_w capacity_bound_mbps saved_by_samples
        backhaul_asked_mbps
    """,
    "totals": """
        solver slot time satellites users served_users unseen_users beams lower_bound feasible broken_beams
        reassigned_users handovers solve_s present_users dropped_users demand_mbps served_mbps delivered_mbps
        delivered_bound_mbps starved_users pfd_dbw_m2_mhz pfd_margin_db unmet_by_signal_mbps
        unmet_by_interference_mbps unmet_by_spectrum_mbps unmet_by_carriers_mbps unmet_by_terminal_mbps
        unmet_by_power_mbps unmet_by_backhaul_mbps linked_users rf_power_w capacity_bound_mbps
        beams_per_satellite_max saved_by_samples backhaul_bound_mbps feeder_changes delay_ms
    """,
    "account": """
        solver slot time seconds cause users out_users held_users demand_mbps unmet_mbps delivered_mbps held_mbps
    """,
    "events": "time event satellite solver detail",
    "assignments": "solver satellite slot user beam served",
    "beams": "solver satellite slot beam users lat_deg lon_deg radius_deg broken",
    "schedule": "solver satellite slot beam hop channel power_w power_db",
    "links": """
        solver satellite slot user snr_db sinr_db peak_mbps airtime demand_mbps delivered_mbps limited_by delay_ms
    """,
    "backhaul": "solver slot kind source target range_km capacity_mbps mbps",
}
_RELEASED_FIGURES = """
    slots feasible_share beams_min beams_mean beams_max gap served_share broken_share reassigned_share handovers solve_s
    coverage availability demand_mbps served_demand_share delivered_mbps delivered_bound_mbps delivered_share
    starved_share unmet_by_signal unmet_by_interference unmet_by_spectrum unmet_by_carriers unmet_by_terminal
    unmet_by_power unmet_by_backhaul pfd_dbw_m2_mhz pfd_margin_db rf_power_w capacity_bound_mbps link_availability
    backhaul_bound_mbps feeder_changes delay_ms beams_per_satellite_max held_availability throughput_mbps
    held_throughput_mbps asked_mbps demand_met
"""
_AS_CSV = ("slots", "totals", "account", "events")  # every other table is a Parquet file

# These come from no stage: the recorder fills them.
_KEYS: dict[str, tuple[Kind, str]] = {
    "solver": ("str", "The solver's name, or its label."),
    "slot": ("int64", "The slot's number, counted from the run's start."),
    "time": ("str", "The slot's first instant, in UTC."),
}
_OF_EVENTS = {
    "time": "When it happened, in UTC.",
    "event": "Its kind.",
    "satellite": "The satellite that it is about, if there is one.",
    "solver": "The solver that it is about, if there is one.",
    "detail": "What happened, in words.",
}
_PANDAS_TYPES = {"satellite": "str", "user": "str", "cause": "str", "number": "Int64"}
_ARROW_TYPES = {"int64": pa.int64(), "Int64": pa.int64(), "float64": pa.float64(), "str": pa.string()}


def released_columns(table: str) -> list[str]:
    return _RELEASED.get(table, "").split()


def _declared_tables() -> dict[str, str]:
    tables = {"totals": "A row for each solver and slot in which some user sees a satellite."}
    for stage in stage_types():
        tables |= stage.columns.tables
    for column in (column for stage in stage_types() for column in stage.columns.columns):
        if column.table not in tables:
            raise ValueError(f"The column {column.name} is declared for {column.table!r}, which is no table.")
    return tables | {"events": "A row for each event, in the order of time."}


def _declared_columns(table: str) -> dict[str, Column]:
    """Return the columns of a table by name, in the order in which they are written."""
    if table == "events":
        return {name: Column(table, name, "str", meaning, None) for name, meaning in _OF_EVENTS.items()}

    keys = _KEYS if table in _AS_CSV else ("solver", "slot")
    declared = {name: Column(table, name, *_KEYS[name], values=None) for name in keys}
    for stage in stage_types():
        for column in (column for column in stage.columns.columns if column.table == table):
            if column.name in declared:
                raise ValueError(f"The column {column.name} of the table {table} is declared twice.")
            is_added = column.name not in released_columns(table)
            # A run without that stage, or from before that column, has empty cells there.
            declared[column.name] = replace(column, kind="Int64") if column.kind == "int64" and is_added else column
    return {name: declared[name] for name in [*released_columns(table), *declared]}


def _declared_figures() -> dict[str, Figure]:
    declared: dict[str, Figure] = {}
    for figure in (figure for stage in stage_types() for figure in stage.columns.figures):
        if declared.setdefault(figure.name, figure) is not figure:
            raise ValueError(f"The figure {figure.name} is declared twice.")
    return {name: declared[name] for name in [*_RELEASED_FIGURES.split(), *declared]}


TABLES = _declared_tables()  # what a row of each stands for
COLUMNS = {table: _declared_columns(table) for table in TABLES}
FIGURES = _declared_figures()


def _pandas_type(column: Column) -> str:
    may_be_empty = column.kind == "bool" and column.name not in released_columns(column.table)
    return "boolean" if may_be_empty else _PANDAS_TYPES.get(column.kind, column.kind)


def schema_of(table: str) -> pa.Schema:
    types = {name: _ARROW_TYPES.get(_pandas_type(column), pa.bool_()) for name, column in COLUMNS[table].items()}
    return pa.schema(types)


CSV_TABLES = {table: {name: _pandas_type(column) for name, column in COLUMNS[table].items()} for table in _AS_CSV}
PARQUET_TABLES = {table: schema_of(table) for table in TABLES if table not in _AS_CSV}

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


def file_of(table: str) -> str:
    return f"{table}.csv" if table in CSV_TABLES else f"{table}.parquet"


def parquet_tables(world: World) -> list[str]:
    """Return the Parquet tables that a run in this world has."""
    stages = [stage for stage in stage_types() if stage.is_on(world)]
    return [table for stage in stages for table in stage.columns.tables if table in PARQUET_TABLES]


def added_columns() -> dict[str, list[str]]:
    """Return the declared columns that the format was not released with, by table."""
    added = {table: list(columns)[len(released_columns(table)) :] for table, columns in COLUMNS.items()}
    return {table: names for table, names in added.items() if names}


def stored_columns(manifest: Mapping[str, Any], table: str) -> list[str]:
    """Return the columns that a run has written into a table. Its own metrics end the totals."""
    of_metrics = manifest.get("metrics", []) if table == "totals" else []
    return [*released_columns(table), *manifest.get("added_columns", {}).get(table, []), *of_metrics]
