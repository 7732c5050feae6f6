"""Putting a run's report together."""

from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

import yaml

from leobp.analysis.answer import answer, leading_solver
from leobp.analysis.designs import labels_of
from leobp.analysis.figures.palette import ALERT, BEAM_COLOURS, SOLVER_COLOURS
from leobp.analysis.inputs_taken import inputs_taken
from leobp.analysis.notes import service_notes
from leobp.analysis.report.cards import cards
from leobp.analysis.report.comparison import comparison_page
from leobp.analysis.report.frames import map_data
from leobp.analysis.report.html import filled_page, write_page
from leobp.analysis.report.savings import savings
from leobp.analysis.report.series import series_data
from leobp.analysis.report.tables import pass_table, solver_table, user_table
from leobp.analysis.report.users import shown_users, user_data
from leobp.analysis.run import Run
from leobp.analysis.users import user_totals
from leobp.engine.causes import CAUSES
from leobp.placement.quantum.settings import MOCK_SAMPLERS, SOFTWARE_SAMPLERS
from leobp.results.folder import Folder
from leobp.results.opening import open_folder
from leobp.results.tables import REPORT
from leobp.runtime.errors import InputError
from leobp.runtime.html_tables import list_items
from leobp.runtime.progress import working_on
from leobp.world.geometry.land import CREDIT

_SCRIPTS = (
    *("common.js", "geometry.js", "ground.js", "colouring.js", "backhaul.js", "layer.js", "map.js"),
    *("series.js", "slot.js", "user.js", "report.js"),
)
_COMPARISON = "comparison.html"
_IN_THE_SUBTITLE = 3  # of the facts about the scenario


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
    return [*alerts, *_mock_alerts(folder)]


def _warnings(folder: Folder) -> str:
    """Return the warnings as HTML. They are folded, so that they do not push the map off the screen."""
    warnings = folder.warnings
    if not warnings:
        return ""
    count = "Warning" if len(warnings) == 1 else f"{len(warnings)} warnings"
    first = f"<summary>{count}: {escape(warnings[0])}</summary>"
    return f'<details class="alert">{first}<ul>{list_items(warnings)}</ul></details>'


def _answers(folder: Folder) -> str:
    """Return each solver's answer as HTML. The page shows the chosen solver's."""
    paragraphs = []
    for index, solver in enumerate(folder.solvers):
        first, *rest = map(escape, answer(folder, solver))
        hidden = " hidden" if index else ""
        paragraphs.append(f'<p class="answer" data-solver="{index}"{hidden}><b>{first}</b> {" ".join(rest)}</p>')
    return "".join(paragraphs)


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

    radio = folder.radio
    if radio:
        channels = f"{radio.channels} channels of {radio.bandwidth_mhz:g} MHz"
        yield f"{radio.carriers} carriers on {channels}, {radio.hops} hops"


def _page(folder: Folder) -> str:
    totals = user_totals(folder, geometry=False)
    users = {solver: own.frame() for solver, own in totals.items()}
    shown = shown_users(users)
    chart, map_notes = map_data(folder, [own["link_availability"].to_numpy() for own in users.values()], shown)
    series, series_notes = series_data(folder)
    data = {
        "solvers": folder.solvers,
        "leadingSolver": folder.solvers.index(leading_solver(folder)),
        "slotSeconds": folder.slot_s,
        "colours": {"solvers": SOLVER_COLOURS, "beams": BEAM_COLOURS, "alert": ALERT},
        "map": chart,
        "series": series,
        "start": folder.world.start.timestamp() * 1e3,
        "seconds": folder.world.start_s(folder.slots_done),
        "limits": CAUSES,
        "users": [user_data(users[solver], own.outages(), shown, len(totals)) for solver, own in totals.items()],
    }

    saved = savings(folder)
    scenario = yaml.safe_dump(_without_nulls(folder.scenario), sort_keys=False, allow_unicode=True)
    facts = list(_subtitle_parts(folder))
    return filled_page(
        "report.html",
        _SCRIPTS,
        data,
        name=escape(folder.scenario["name"]),
        subtitle=escape(" · ".join(facts[:_IN_THE_SUBTITLE])),
        facts=escape(" · ".join(facts[_IN_THE_SUBTITLE:])),
        answers=_answers(folder),
        warnings=_warnings(folder),
        alerts="".join(f'<p class="alert">{escape(alert)}</p>' for alert in _alerts(folder)),
        cards=cards(folder, saved),
        solvers=solver_table(folder, saved),
        notes=list_items(service_notes(folder)),
        users=user_table(folder, users),
        map_notes=escape(" ".join([*map_notes, f"{CREDIT}."])),
        series_notes=escape(" ".join(series_notes)),
        passes=pass_table(folder),
        inputs=list_items(inputs_taken(folder.manifest["inputs"], folder.scenario["users"].get("draw"))),
        scenario=escape(scenario),
        version=escape(str(folder.manifest["versions"]["leobp"])),
    )


@working_on("Writing the report")
def write_report(run: Run | Sequence[Run], path: str | Path | None = None) -> Path:
    """Write the HTML report of a run, or the page that compares several.

    Args:
        run: One, complete or not; or a list of them.
        path: By default `report.html` in the run's folder, or `comparison.html` in the working folder.

    Returns:
        The path that was written.

    Example:
        >>> leobp.write_report(run).name
        'report.html'
    """
    runs = [run] if isinstance(run, Run) else list(run)
    if not runs:
        raise InputError("Give at least one run.")

    # A run that was incomplete when it was opened may have gone on since.
    folders = [each._folder if each.complete else open_folder(each.folder) for each in runs]
    command = " ".join(["leobp report", *(str(folder.path) for folder in folders)])
    if len(folders) > 1:
        return write_page(Path(path or _COMPARISON), comparison_page(folders, labels_of(folders)), command)
    return write_page(Path(path or folders[0].path / REPORT), _page(folders[0]), command)
