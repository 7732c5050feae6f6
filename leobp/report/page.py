"""Putting the page together from its HTML, CSS and JavaScript."""

import json
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import yaml

from leobp.common.durable import replace_text
from leobp.common.errors import LeobpError
from leobp.geometry.land import CREDIT
from leobp.placement.quantum.settings import MOCK_SAMPLERS, SOFTWARE_SAMPLERS
from leobp.report import headline
from leobp.report.frames import map_data
from leobp.report.series import series_data
from leobp.results.folder import Folder
from leobp.results.inputs_taken import inputs_taken
from leobp.results.manifest import REPORT
from leobp.results.notes import service_notes
from leobp.results.palette import ALERT, BEAM_COLOURS, SOLVER_COLOURS
from leobp.results.run import Run
from leobp.results.service import each_solvers_users

_SCRIPTS = ("geometry.js", "colouring.js", "layer.js", "map.js", "series.js", "slot.js", "report.js")


def asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def plotly_js() -> str:
    return resources.files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")


def _without_nulls(values: Any) -> Any:
    if isinstance(values, dict):
        return {key: _without_nulls(value) for key, value in values.items() if value is not None}
    return [_without_nulls(value) for value in values] if isinstance(values, list) else values


def _alerts(folder: Folder) -> list[str]:
    alerts = []
    if not folder.complete:
        alerts.append("This run is incomplete: the page shows its finished slots. Finish it with --resume.")
    if errors := sum(int((part["event"] == "error").sum()) for part in folder.parts("events")):
        alerts.append(f"Plans on which a solver failed: {errors:,}. events.csv lists them.")
    samplers = {name.partition(" ")[0] for part in folder.parts("slots") for name in part["sampler"].dropna().unique()}
    # Any other name may be a QPU, or a user's own sampler that calls one.
    denial = " No result here comes from quantum hardware." * (samplers <= {*MOCK_SAMPLERS, *SOFTWARE_SAMPLERS})
    alerts += [f"The sampler {name} is a software mock.{denial}" for name in MOCK_SAMPLERS if name in samplers]
    return [*alerts, *folder.warnings]


def _subtitle(folder: Folder) -> str:
    inputs, world = folder.manifest["inputs"], folder.world
    satellites = f"{inputs['satellites']:,} satellites" if inputs["satellites"] > 1 else world.fleet.names[0]
    latency_s, radio = folder.manifest["scenario"]["planning"]["latency_s"], world.radio
    parts = (
        "a fixed satellite" if folder.manifest["scenario"]["satellites"]["fixed"] else satellites,
        f"{inputs['users']:,} {'synthetic ' * bool(folder.manifest['scenario']['users'].get('draw'))}users",
        f"{world.duration_s:,g} s from {world.start:%Y-%m-%d %H:%M:%S} UTC",
        f"beams of {world.beams.cone_angle_deg:g}° for {world.beams.capacity} users, {world.beams.rule} rule",
        world.beams.capacity_mbps and f"{world.beams.capacity_mbps:,g} Mbit/s in a beam",
        f"at most {world.beams.max_beams:,} beams on a satellite" if world.beams.max_beams else "no cap on beams",
        "plans held through the slot" if world.hold else "no hold: plans are valid at each slot's first instant",
        f"latency {latency_s:g} s" if latency_s else "no latency",
        radio
        and f"{radio.carriers} carriers on {radio.channels} channels of {radio.bandwidth_mhz:g} MHz, {radio.hops} hops",
    )
    return " · ".join(str(part) for part in parts if part)


def _page(folder: Folder) -> str:
    users = each_solvers_users(folder, angles=False)
    chart, map_notes = map_data(folder, [own["availability"].to_numpy() for own in users.values()])
    series, series_notes = series_data(folder)
    colours = {"solvers": SOLVER_COLOURS, "beams": BEAM_COLOURS, "alert": ALERT}
    data = {"solvers": folder.solvers, "slotSeconds": folder.slot_s, "colours": colours, "map": chart, "series": series}
    taken = inputs_taken(folder.manifest["inputs"], folder.manifest["scenario"]["users"].get("draw"))
    cards, solvers = headline.answer(folder)
    return Template(asset("report.html")).substitute(
        name=escape(folder.manifest["scenario"]["name"]),
        subtitle=escape(_subtitle(folder)),
        alerts="".join(f'<p class="alert">{escape(alert)}</p>' for alert in _alerts(folder)),
        cards=cards,
        solvers=solvers,
        notes="".join(f"<li>{escape(note)}</li>" for note in service_notes(folder)),
        users=headline.user_table(folder, users),
        map_notes=escape(" ".join([*map_notes, f"{CREDIT}."])),
        series_notes=escape(" ".join(series_notes)),
        passes=headline.pass_table(folder),
        inputs="".join(f"<li>{escape(line)}</li>" for line in taken),
        scenario=escape(
            yaml.safe_dump(_without_nulls(folder.manifest["scenario"]), sort_keys=False, allow_unicode=True)
        ),
        version=escape(str(folder.manifest["versions"]["leobp"])),
        style=asset("report.css"),
        plotly=plotly_js(),
        # No text from a user's file can end the script element that holds it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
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
    page = _page(run._folder if run.complete else Folder(run.folder))
    try:
        replace_text(target, page)
    except OSError as error:
        raise LeobpError(
            f"{target} cannot be written: {error.strerror}. Make room, then run: leobp report {run.folder}"
        ) from None
    return target
