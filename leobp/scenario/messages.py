"""From a failed validation to one message that says where the fault is and what to mend.

A key that does not exist gets a hint, unless that might mislead.
"""

import difflib
from collections.abc import Mapping

from pydantic import ValidationError

from leobp.runtime.errors import InputError, SettingError
from leobp.scenario.document import Origin
from leobp.scenario.keys import blocks_with, names_in, without_indices

_NEARLY = 0.75  # difflib's ratio, at which 'flie' is near to 'file' and 'profile' is not
_OPPOSITES = ({"min", "max"}, {"up", "down"}, {"uplink", "downlink"}, {"start", "end"})

# A key under one of these is about those things alone, so it never stands in for a key of another block.
_THINGS = ("satellites", "users", "gateways", "crosslinks")
# The keys outside their block that are about those things too, by how they begin.
_ALSO_ABOUT = {
    "satellites": ("beams.", "radio.", "time."),
    "users": ("radio.terminal", "beams.min_elevation_deg", "seed"),
    "gateways": (),
    "crosslinks": (),
}

_NO_WEATHER = "Feeder links have no weather: radio.availability applies only to the users' links."
_SAME_DEMAND = "A demand does not vary with time. Give it with users.demand_mbps, or in a column of the file."
_EXPLANATIONS = {
    "gateways.availability": _NO_WEATHER,
    "gateways.rain": _NO_WEATHER,
    "gateways.weather": _NO_WEATHER,
    "gateways.mask": "Did you mean 'min_elevation_deg'?",
    "users.demand": "Give a rate for each user with users.demand_mbps, or name a column with users.columns.demand.",
    "users.profile": _SAME_DEMAND,
    "users.demand_profile": _SAME_DEMAND,
}

_UNION_TAGS = ("<one>", "<many>")


def _words(name: str) -> set[str]:
    return set(name.casefold().split("_"))


def _near_names(name: str, known: list[str]) -> list[str]:
    """Return the key that the name misspells, and those that have all of its words."""
    longer = [key for key in known if _words(name) <= _words(key)]
    alike = [key for key in known if not any(pair <= _words(key) ^ _words(name) for pair in _OPPOSITES)]
    misspelt = difflib.get_close_matches(name.casefold(), alike, n=1, cutoff=_NEARLY)
    return list(dict.fromkeys(misspelt + longer))


def _could_be_meant(block: str, home: str, name: str) -> bool:
    """Return whether the key of that name under `home` does what someone would expect of it under `block`."""
    top = block.partition(".")[0]
    top_of_home = home.partition(".")[0]
    if not top or top == top_of_home:
        return True
    if top in _THINGS:
        return f"{home}.{name}".removeprefix(".").startswith(_ALSO_ABOUT[top])
    return top_of_home not in _THINGS and name != "name"


def hint_for(key: str) -> str:
    """Return a sentence that leads from an unknown dotted key to the right one, or lists the keys of its block."""
    key = without_indices(key)
    if key in _EXPLANATIONS:
        return _EXPLANATIONS[key]

    block, _, name = key.rpartition(".")
    known = names_in(block)
    homes = [home for home in blocks_with(name) if _could_be_meant(block, home, name)]
    homes = [home for home in homes if "." not in home or home.rpartition(".")[0] not in homes]
    near = _near_names(name, known)

    sentences = []
    if near:
        sentences.append(f"Did you mean {' or '.join(map(repr, near))}?")
    if homes:
        places = " or ".join(f"under {home!r}" if home else "at the top" for home in homes)
        sentences.append(f"{'Or it' if near else 'It'} belongs {places}.")
    return " ".join(sentences) or f"The keys here are {', '.join(known)}."


def message_of(error: ValidationError, origin: Origin) -> str:
    # A misspelt key also shows up as a missing one, and the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = ".".join(str(part) for part in fault["loc"] if part not in _UNION_TAGS)
    given = fault["input"]

    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        key = ".".join(filter(None, [key, cause.key]))

    if isinstance(cause, InputError):
        text = str(cause)
    elif fault["type"] == "extra_forbidden":
        text = f"unknown key {key!r}. {hint_for(key)}"
    elif fault["type"] == "missing":
        text = f"the key {key!r} is missing; add it."
    elif fault["type"] in ("model_type", "model_attributes_type"):
        text = f"{key} is {str(given)[:60]!r}, but it takes keys of its own: {', '.join(names_in(key))}."
    else:
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "It must").rstrip(".")
        text = f"{key}: {reason}." if isinstance(given, Mapping) else f"{key} is {repr(given)[:60]}: {reason}."
    return f"{origin.place(key)}: {text}"
