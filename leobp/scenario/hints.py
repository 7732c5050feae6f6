"""What to tell someone who wrote a key that does not exist. A hint that might mislead is not given."""

import difflib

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
