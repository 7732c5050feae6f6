"""What a run took from its files, in a few lines for the screen and the report."""

from collections.abc import Mapping
from typing import Any

from leobp.runtime.numbers import counted


def _rows(inputs: Mapping[str, Any], draw: Mapping[str, Any] | None) -> str:
    parts = [f"{inputs['rows_read']:,} read"]
    if superseded := inputs.get("rows_superseded"):
        parts.append(f"earlier reports of a user: {superseded:,}")
    left_out = [f"{count:,} {reason}" for reason, count in inputs["rows_left_out"].items()]
    parts.append(f"left out: {', '.join(left_out) or 'none'}")

    users = "1 user" if inputs["users"] == 1 else f"{inputs['users']:,} users"
    if draw:
        users += f", who are synthetic and drawn within {draw['radius_km']:g} km of the rows"
    return f"Rows: {'; '.join(parts)}. That makes {users}."


def _columns(by_role: Mapping[str, list[str]]) -> str:
    return "; ".join(f"{role} = {', '.join(names)}" for role, names in by_role.items())


def _gateways(gateways: Mapping[str, Any]) -> str:
    line = f"Gateways: {gateways['sites']:,}, with {counted(gateways['antennas'], 'antenna')}."
    if left_out := gateways.get("rows_left_out"):
        line += f" Rows left out: {', '.join(f'{count:,} {reason}' for reason, count in left_out.items())}."
    if gateways["columns"]:
        line += f" Their columns: {_columns(gateways['columns'])}"
    return line


def inputs_taken(inputs: Mapping[str, Any], draw: Mapping[str, Any] | None) -> list[str]:
    """Describe what a run took from its files, from the `inputs` of run.json and the scenario's `users.draw`."""
    lines = []
    if columns := inputs.get("columns"):
        lines.append(f"Columns: {_columns(columns)}")
    lines.append(_rows(inputs, draw))
    if modes := inputs.get("modes"):
        lines.append(f"Modes: {modes}")
    if gateways := inputs.get("gateways"):
        lines.append(_gateways(gateways))
    if crosslinks := inputs.get("crosslinks"):
        islands = "1 island" if crosslinks["islands"] == 1 else f"{crosslinks['islands']:,} islands"
        unlinked = crosslinks["satellites_without_crosslink"]
        lines.append(f"Crosslinks at the start: {islands}; satellites with no crosslink: {unlinked:,}.")
    return lines
