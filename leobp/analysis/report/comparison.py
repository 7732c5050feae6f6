"""The page that sets several runs side by side."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from leobp.analysis.designs import Design, Shift, designs_of, differing_keys, shift, users_of
from leobp.analysis.figures.palette import SOLVER_COLOURS
from leobp.analysis.headlines import by_figure
from leobp.analysis.report.ground import ground_data
from leobp.analysis.report.html import filled_page
from leobp.analysis.report.packing import LONGEST_NAME, evenly
from leobp.analysis.report.series import service_by_slot
from leobp.analysis.report.tables import MISSING
from leobp.analysis.verdict import verdict
from leobp.results.folder import Folder
from leobp.results.saved_inputs import saved_users
from leobp.results.summary import formatted
from leobp.runtime.html_tables import html_table, list_items
from leobp.world.geometry.earth import geodetic
from leobp.world.geometry.land import CREDIT
from leobp.world.geometry.views import View

_SCRIPTS = ("common.js", "geometry.js", "ground.js", "comparison.js")
_MOST_POINTS = 1_500  # of a line
_MOST_USERS = 3_000  # on the map
_NAMED_USERS = 10
_SERIES = {
    "delivered_mbps": "Delivered (Mbit/s)",
    "with_service": "Users with service",
    "beams": "Beams",
    "delay_ms": "Mean delay (ms)",
    "rf_power_w": "RF power (W)",
    "handovers": "Handovers",
}


def _cells(values: "pd.Series[Any]") -> list[float | None]:
    return [None if np.isnan(value) else round(value, 4) for value in values.to_numpy(float, na_value=np.nan).tolist()]


def _series(design: Design) -> dict[str, Any]:
    """Return a design's time series. A slot in which nobody sees a satellite has no row, and counts as 0."""
    folder = design.folder
    totals = folder.current_totals
    slots = evenly(np.arange(folder.slots_done), _MOST_POINTS)
    of_plans = totals[totals["solver"] == design.solver].set_index("slot").reindex(slots)
    rows = service_by_slot(folder, design.solver, slots).join(
        of_plans[["beams", "delay_ms", "rf_power_w", "handovers"]]
    )

    shown = rows[list(_SERIES)].astype(float).dropna(axis=1, how="all")
    counts = shown.columns.drop("delay_ms", errors="ignore")
    shown[counts] = shown[counts].fillna(0)
    return {
        "minutes": (slots * folder.slot_s / 60).round(5).tolist(),
        **{str(name): _cells(shown[name]) for name in shown},
    }


def _on_the_map(folder: Folder, view: View, moved: Shift) -> dict[str, Any]:
    """Return each user's gain for the map. Users stand where they were first seen."""
    users = moved.users.iloc[evenly(np.arange(len(moved.users)), _MOST_USERS)]
    positions = _first_positions(folder).loc[users.index]
    x, y = view.points(positions["lon_deg"].to_numpy(), positions["lat_deg"].to_numpy()).T
    scale = 1 if moved.column == "mean_mbps" else 100
    return {
        "names": [name[:LONGEST_NAME] for name in users.index],
        "x": x.round(4).tolist(),
        "y": y.round(4).tolist(),
        "gain": _cells(scale * users["gain"]),
        "unit": "Mbit/s" if moved.column == "mean_mbps" else "% of the time",
    }


def _first_positions(folder: Folder) -> pd.DataFrame:
    return saved_users(folder.path).drop_duplicates("user").set_index("user")


def _extremes(first: Design, second: Design, moved: Shift) -> str:
    form = ",.1f" if moved.column == "mean_mbps" else ".1%"
    gain = moved.users["gain"]

    tables = []
    for title, own in (
        ("Gains most", gain[gain > 0].nlargest(_NAMED_USERS)),
        ("Loses most", gain[gain < 0].nsmallest(_NAMED_USERS)),
    ):
        users = moved.users.loc[own.index, ["before", "after"]]
        rows = [
            [name[:LONGEST_NAME], formatted(before, form), formatted(after, form)]
            for name, before, after in users.itertuples()
        ]
        if rows:
            tables.append(html_table([title, first.label, second.label], rows))
    return "".join(tables)


def _who_gains(index: int, first: Design, second: Design, moved: Shift) -> str:
    what = "Mean rates in Mbit/s" if moved.column == "mean_mbps" else "Shares of the time with service"
    thinned = f" The map shows {_MOST_USERS:,} of the users." if len(moved.users) > _MOST_USERS else ""
    return (
        f"<section><h2>Who gains and who loses: {escape(second.label)}</h2>"
        f"<p>{escape(moved.sentence(first, second))}</p>"
        f'<div class="lead"><div id="gains-{index}" class="gains"></div>'
        f"<div>{_extremes(first, second, moved)}</div></div>"
        f'<p class="note">{what}.{thinned}</p></section>'
    )


def comparison_page(folders: Sequence[Folder], labels: Sequence[str]) -> str:
    """Return the page that compares the runs. The first design is the one that the others' users are compared with."""
    designs = designs_of(folders, labels)
    first, *others = designs
    first_users, *other_users = users_of(designs)
    shifts = [shift(first_users, users) for users in other_users]

    lat_deg, lon_deg, _ = geodetic(first.folder.world.users.envelope()[0].xyz_km)
    view = View.of(lat_deg, lon_deg)
    data = {
        "labels": [design.label for design in designs],
        "colours": SOLVER_COLOURS,
        "titles": _SERIES,
        "series": list(map(_series, designs)),
        "ground": ground_data(first.folder.world, [], as_density=False),
        "gains": [_on_the_map(first.folder, view, moved) for moved in shifts],
    }

    keys = differing_keys(folders)
    warnings = [
        f"{label}: {warning}"
        for label, folder in zip(labels, folders, strict=True)
        for warning in ([] if folder.complete else ["This run is incomplete."]) + folder.warnings
    ]
    figures = by_figure([design.figures for design in designs], MISSING)
    return filled_page(
        "comparison.html",
        _SCRIPTS,
        data,
        name=escape(" and ".join(labels)),
        verdict=escape(verdict(designs)),
        keys=html_table(["Key", *labels], keys) if keys else "<p>No key differs.</p>",
        figures=html_table(["", *(design.label for design in designs)], figures),
        gains="".join(_who_gains(index, first, other, shifts[index]) for index, other in enumerate(others)),
        warnings=list_items(warnings),
        credit=escape(CREDIT),
    )
