"""Putting the page together from its HTML, CSS and JavaScript."""

import json
from collections.abc import Iterator
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import yaml

from leobp.analysis.figures.palette import ALERT, BEAM_COLOURS, SOLVER_COLOURS
from leobp.analysis.inputs_taken import inputs_taken
from leobp.analysis.notes import service_notes
from leobp.analysis.run import Run
from leobp.analysis.users import each_solvers_users
from leobp.common.durable import replace_text
from leobp.common.errors import LeobpError
from leobp.geometry.land import CREDIT
from leobp.placement.quantum.settings import MOCK_SAMPLERS, SOFTWARE_SAMPLERS
from leobp.report.cards import cards
from leobp.report.frames import map_data
from leobp.report.savings import savings
from leobp.report.series import series_data
from leobp.report.tables import pass_table, solver_table, user_table
from leobp.results.folder import Folder
from leobp.results.opening import open_folder
from leobp.results.tables import REPORT

_SCRIPTS = (
    "common.js",
    "geometry.js",
    "colouring.js",
    "backhaul.js",
    "layer.js",
    "map.js",
    "series.js",
    "slot.js",
    "report.js",
)


def asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def plotly_js() -> str:
    return resources.files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")


def _without_nulls(values: Any) -> Any:
    if isinstance(values, dict):
        return {key: _without_nulls(value) for key, value in values.items() if value is not None}
    if isinstance(values, list):
        return [_without_nulls(value) for value in values]
    return values


def _mock_alerts(folder: Folder) -> list[str]:
    samplers = set()
    for part in folder.parts("slots"):
        samplers |= {label.partition(" ")[0] for label in part["sampler"].dropna().unique()}

    # Any other name may be a QPU, or a user's own sampler that calls one.
    all_are_software = samplers <= {*MOCK_SAMPLERS, *SOFTWARE_SAMPLERS}
    denial = " No result here comes from quantum hardware." if all_are_software else ""
    return [f"The sampler {name} is a software mock.{denial}" for name in MOCK_SAMPLERS if name in samplers]


def _alerts(folder: Folder) -> list[str]:
    alerts = []
    if not folder.complete:
        alerts.append("This run is incomplete: the page shows its finished slots. Finish it with --resume.")
    errors = sum(int((part["event"] == "error").sum()) for part in folder.parts("events"))
    if errors:
        alerts.append(f"Plans on which a solver failed: {errors:,}. events.csv lists them.")
    return [*alerts, *_mock_alerts(folder), *folder.warnings]


def _subtitle_parts(folder: Folder) -> Iterator[str]:
    inputs = folder.manifest["inputs"]
    world = folder.world
    if folder.scenario["satellites"]["fixed"]:
        yield "a fixed satellite"
    else:
        yield f"{inputs['satellites']:,} satellites" if folder.constellation else world.fleet.names[0]
    yield f"{inputs['users']:,} {'synthetic users' if folder.scenario['users'].get('draw') else 'users'}"
    yield f"{world.duration_s:,g} s from {world.start:%Y-%m-%d %H:%M:%S} UTC"

    beams = world.beams
    yield f"beams of {beams.cone_angle_deg:g}° for {beams.capacity} users, {beams.rule} rule"
    if beams.capacity_mbps:
        yield f"{beams.capacity_mbps:,g} Mbit/s in a beam"
    yield f"at most {beams.max_beams:,} beams on a satellite" if beams.max_beams else "no cap on beams"

    latency_s = folder.scenario["planning"]["latency_s"]
    yield "plans held through the slot" if world.hold else "no hold: plans are valid at each slot's first instant"
    yield f"latency {latency_s:g} s" if latency_s else "no latency"

    radio = world.radio
    if radio:
        channels = f"{radio.channels} channels of {radio.bandwidth_mhz:g} MHz"
        yield f"{radio.carriers} carriers on {channels}, {radio.hops} hops"


def _list_items(lines: list[str]) -> str:
    return "".join(f"<li>{escape(line)}</li>" for line in lines)


def _as_script(data: dict[str, Any]) -> str:
    """No text from a user's file can end the script element that holds it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _page(folder: Folder) -> str:
    users = each_solvers_users(folder, angles=False)
    chart, map_notes = map_data(folder, [own["availability"].to_numpy() for own in users.values()])
    series, series_notes = series_data(folder)
    data = {
        "solvers": folder.solvers,
        "slotSeconds": folder.slot_s,
        "colours": {"solvers": SOLVER_COLOURS, "beams": BEAM_COLOURS, "alert": ALERT},
        "map": chart,
        "series": series,
    }

    saved = savings(folder)
    scenario = yaml.safe_dump(_without_nulls(folder.scenario), sort_keys=False, allow_unicode=True)
    return Template(asset("report.html")).substitute(
        name=escape(folder.scenario["name"]),
        subtitle=escape(" · ".join(_subtitle_parts(folder))),
        alerts="".join(f'<p class="alert">{escape(alert)}</p>' for alert in _alerts(folder)),
        cards=cards(folder, saved),
        solvers=solver_table(folder, saved),
        notes=_list_items(service_notes(folder)),
        users=user_table(folder, users),
        map_notes=escape(" ".join([*map_notes, f"{CREDIT}."])),
        series_notes=escape(" ".join(series_notes)),
        passes=pass_table(folder),
        inputs=_list_items(inputs_taken(folder.manifest["inputs"], folder.scenario["users"].get("draw"))),
        scenario=escape(scenario),
        version=escape(str(folder.manifest["versions"]["leobp"])),
        style=asset("report.css"),
        plotly=plotly_js(),
        data=_as_script(data),
        script="\n".join(map(asset, _SCRIPTS)),
    )


def write_report(run: Run, path: str | Path | None = None) -> Path:
    """Write the HTML report of a run.

    Args:
        run: Complete or not.
        path: By default `report.html` in the run's folder.

    Returns:
        The path that was written.

    Example:
        >>> leobp.write_report(run).name
        'report.html'
    """
    target = Path(path or run.folder / REPORT)
    # A run that was incomplete when it was opened may have gone on since.
    page = _page(run._folder if run.complete else open_folder(run.folder))
    try:
        replace_text(target, page)
    except OSError as error:
        raise LeobpError(
            f"{target} cannot be written: {error.strerror}. Make room, then run: leobp report {run.folder}"
        ) from None
    return target
