"""What keeps a run from delivering its demand, and what to change first."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from leobp.analysis.backhaul import reliefs
from leobp.radio.causes import CAUSES
from leobp.results.folder import Folder
from leobp.results.summary import formatted

if TYPE_CHECKING:
    from leobp.analysis.trials import Trial

_NEGLIGIBLE = 1e-7
_SHOWN = 3
_found: WeakKeyDictionary[Folder, dict[str, list[str]]] = WeakKeyDictionary()


class _Remedy(NamedTuple):
    gain: float  # the share of the demand that it may add
    text: str


def unmet_shares(figures: dict[Any, Any]) -> dict[str, float]:
    """The share of the demand that each cause costs, greatest first, from a solver's row of the summary."""
    unmet = {"beams": 1 - figures.get("served_demand_share", 1)}
    unmet |= {cause: figures[f"unmet_by_{cause}"] for cause in CAUSES}
    ranked = sorted(unmet.items(), key=lambda entry: -entry[1] if entry[1] > 0 else 0)
    return {cause: share for cause, share in ranked if share > _NEGLIGIBLE}


def _radio_remedy(trial: "Trial", figures: dict[Any, Any], unmet: float) -> _Remedy:
    keys = " and ".join(f"radio.{key} to {value:g}" for key, value in trial.change.items())
    if math.isinf(trial.gain):
        return _Remedy(unmet, f"set {keys} (in a trial, traffic where there was none)")
    gain = min(trial.gain * figures["delivered_share"], unmet)
    return _Remedy(gain, f"set {keys} ({formatted(trial.gain, '.0%')} more traffic in a trial)")


def _without_a_beam(folder: Folder, solver: str) -> dict[str, float]:
    """In user-seconds or, with demands, in Mbit; by cause. A satellite's unserved users count with its mean demand."""
    scenario = folder.scenario
    lengths_s = folder.window.lengths_s
    rows = folder.slots[folder.slots["solver"] == solver]
    totals = folder.current_totals[folder.current_totals["solver"] == solver]

    asked = rows["demand_mbps"].fillna(rows["users"]) * lengths_s(rows)
    in_view = totals["demand_mbps"].fillna(totals["users"] + totals["dropped_users"]) * lengths_s(totals)
    unserved = asked * (1 - rows["served_users"] / rows["users"])
    at_the_cap = rows["beams"] >= (scenario["beams"]["max_beams"] or math.inf)
    is_late = scenario["planning"]["latency_s"] > 0 and not scenario["planning"]["hold"]
    return {
        "dropped": float(in_view.sum() - asked.sum()),
        "capped": float(unserved[at_the_cap & ~rows["feasible"]].sum()),
        "late" if is_late else "invalid": float(unserved[~at_the_cap & ~rows["feasible"]].sum()),
        "cut off": float(unserved[rows["feasible"]].sum()),
    }


def beam_remedy(folder: Folder, solver: str) -> str:
    """For users who see a satellite, and are not served."""
    shorter = "shorten time.slot_s" + (" and planning.latency_s" if folder.scenario["planning"]["latency_s"] else "")
    texts = {
        "dropped": f"{shorter}, since a held plan drops the users who lose their satellite before it ends",
        "capped": "raise beams.max_beams, which leaves users without a beam",
        "late": "set planning.hold, or lower planning.latency_s, since plans come too late for some users",
        "invalid": f"choose another solver than {solver}, whose plans leave users without a valid beam",
        "cut off": "add gateways, antennas or crosslinks, since some satellites have no way to a gateway",
    }
    amounts = _without_a_beam(folder, solver)
    return texts[max(amounts, key=lambda name: amounts[name])]


def _beam_remedy(folder: Folder, solver: str, figures: dict[Any, Any]) -> _Remedy:
    # More users with a beam add no traffic where the payload is full. So expect of them what the others get, and
    # nothing once the carriers fall short by a twentieth.
    with_a_beam = figures["served_demand_share"]
    delivered = figures["delivered_share"]
    gain = 1 - with_a_beam
    if delivered > 0:
        room = max(1 - 20 * figures["unmet_by_carriers"] / delivered, 0)
        gain *= room * delivered / with_a_beam
    return _Remedy(gain, beam_remedy(folder, solver))


def _backhaul_remedies(folder: Folder, solver: str, unmet: float) -> list[_Remedy]:
    remedies = []
    for change, share in reliefs(folder, solver):
        text = f"{change} (in a trial, {formatted(share, '.0%')} of what the backhaul held back got through)"
        remedies.append(_Remedy(share * unmet, text))
    return remedies or [_Remedy(unmet, "add gateways nearer to the users, or lower gateways.min_elevation_deg")]


def _ranked_remedies(folder: Folder, solver: str, figures: dict[Any, Any]) -> list[str]:
    unmet = unmet_shares(figures)
    remedies = [_beam_remedy(folder, solver, figures)] if "beams" in unmet else []
    if causes := [cause for cause in unmet if cause not in ("beams", "backhaul")]:
        by_the_radio = sum(unmet[cause] for cause in causes)
        from leobp.analysis.trials import helpful_changes  # with the schedulers, which are slow to import

        trials = helpful_changes(folder, solver, causes)
        remedies += [_radio_remedy(trial, figures, by_the_radio) for trial in trials]
    if "backhaul" in unmet:
        # What the radio would add must pass the backhaul too, which has no room once it holds back a twentieth.
        room = max(1 - 20 * unmet["backhaul"] / max(figures["delivered_share"], _NEGLIGIBLE), 0)
        remedies = [remedy._replace(gain=remedy.gain * room) for remedy in remedies]
        remedies += _backhaul_remedies(folder, solver, unmet["backhaul"])
    return [remedy.text for remedy in sorted(remedies, key=lambda remedy: -remedy.gain)]


def remedies_for(folder: Folder, solver: str) -> list[str]:
    """The best first, for a run with a radio and demands. The trials are made once for an opened folder."""
    known = _found.setdefault(folder, {})
    if solver not in known:
        known[solver] = _ranked_remedies(folder, solver, folder.summary.to_dict("index")[solver])
    return known[solver]


def advice(folder: Folder, solver: str, figures: dict[Any, Any]) -> str:
    """`figures` is the solver's row of the summary."""
    unmet = unmet_shares(figures)
    if not unmet:
        return f"{solver} meets the demand of all who see a satellite."

    texts = remedies_for(folder, solver)
    shares = ", ".join(f"{formatted(share, '.2%')} by {cause}" for cause, share in unmet.items())
    sentences = [f"Demand that {solver} leaves unmet: {shares}."]
    if texts:
        sentences.append(f"What helps most: {texts[0]}.")
    else:
        sentences.append("In a trial, no change of the radio raised the traffic.")
    if others := texts[1:_SHOWN]:
        sentences.append(f"Or: {'; or '.join(others)}.")
    return " ".join(sentences)


def advice_for_each_solver(folder: Folder) -> list[str]:
    """Nothing for a run without demands."""
    rows = folder.summary.dropna(subset="delivered_share").to_dict("index")
    return [advice(folder, str(solver), figures) for solver, figures in rows.items()]
