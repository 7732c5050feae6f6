"""What the name of a column suggests about its role. The cells must then bear that out."""

import re

from leobp.world.tables.cells import squeezed, words

# For each role, ranks of whole names: a name of an earlier rank wins, and two of one rank are ambiguous.
KNOWN = {
    "lat": ("lat latitude latdeg latitudedeg latdd latitudedegrees decimallatitude",),
    "lon": ("lon long lng longitude londeg longitudedeg londd longitudedegrees decimallongitude",),
    "id": ("mmsi", "user userid vesselid shipid terminalid icao24 ssvid", "id", "name"),
    "time": ("basedatetime datetimeutc timestamp datetime timestamputc timeutc", "time epoch unixtime", "date"),
    "height": ("heightm altm altitudem heightkm altkm altitudekm heightft altft altitudeft", "height alt altitude"),
    "kind": ("typeofmobile", "messagenr msgtype messagetype"),
    "demand": ("demandmbps demandkbps demandgbps demandbps demandmbits demandkbits demandgbits",),
}

_VEHICLE = "vessel|ship|boat|vehicle|aircraft|plane|flight|drone|uav|train|bus|taxi|truck|car"
_THING = (
    f"{_VEHICLE}|user|terminal|device|track|tracker|trajectory|asset|unit|buoy|float|platform|sensor|station|site"
    "|node|ue|tag|individual(?: local)?|animal"
)
_HEIGHT = r"\b(?:altitude|alt|height|elevation|elev|ele|hae|flight level|fl)\b"
_HEIGHT_QUALIFIER = (
    "geo|geom|geometric|geodetic|baro|barometric|pressure|gps|gnss|msl|amsl|asl|ellipsoid|ellipsoidal|wgs|84|above|sea"
    f"|mean|level|in|of|position|location|m|km|ft|cm|mm|(?:kilo)?met(?:er|re)s?|feet|foot|{_THING}"
)
# A name that has a word for height, and else only words that qualify it. So "wave height" is none.
_ONLY_HEIGHT_WORDS = rf"(?=.*{_HEIGHT})(?:(?:{_HEIGHT}|{_HEIGHT_QUALIFIER})(?: |$))+$"

# Patterns over a name's words, the likeliest first.
_LIKELY = {
    "lat": (r"\b(?:lat|latitude)\b|^intptlat\b",),
    "lon": (r"\b(?:lon|long|lng|longitude)\b|^intptlong?\b",),
    "id": (
        r"\bmmsi\b",
        r"^(?:icao(?: 24)?|hex|mode s|imei)(?: (?:id|ident|address|code|hex))?$",
        rf"\b(?:{_THING}) ?(?:id|identifier|no|nr|number|code)$",
        rf"^(?:call ?sign|registration|tail(?: number)?|imo(?: number)?|(?:{_THING})(?: ?name)?)$",
    ),
    "time": (
        r"\b(?:pos|position|fix|gps) ?(?:time|timestamp|update)|\btime ?(?:pos|position)|lastposupdate",
        r"\b(?:timestamp|tstamp|datetime|date time|utc|gmt|epoch|unix|posix)\b",
        r"time\b|^(?:t|ts|dt|dtg|when|clock)$|\b(?:recorded|observed|received|reported|created|updated|seen)\b",
        r"\bdate\b",
    ),
    "height": (
        rf"^(?=.*\b(?:geo|gps|gnss|hae|ellips)){_ONLY_HEIGHT_WORDS}",  # geometric
        rf"^(?!.*\b(?:baro|pressure|fl)){_ONLY_HEIGHT_WORDS}",
        rf"^{_ONLY_HEIGHT_WORDS}",  # barometric
    ),
    "kind": (r"\b(?:message|msg|ais|mobile|station|report|target) ?(?:type|id|nr|no|number|class)$", "^type$"),
    "demand": (r"\bdemand",),
}
# Names that may have the role, but too unsurely to be taken for it.
_POSSIBLE = {
    "id": r"\b(?:id|uid|uuid|identifier|ident|serial)\b|(?:name|object|row|entity|trip|voyage)id\b",
    "time": r"^(?:hours?|hh|minutes?|seconds?|secs?|elapsed|jd|mjd|doy)\b",
    "height": rf"{_HEIGHT}|^z(?: |$)|^(?:geo|baro|gps)alt",
    "demand": r"\b(?:traffic|throughput|bandwidth|(?:bit|data) ?rate|cir|[kmg] ?bps|[kmg] ?bits?)\b",
}
_NO_ANGLE = r"\b(?:accuracy|error|err|sd|std|sigma|min|minutes?|max|sec|seconds?|dir|direction|hem|hemisphere|ref)\b"
_NEVER = {
    "time": r"\b(?:eta|etd|zone|timezone|tz|offset|duration|maritime|lifetime|uptime|by|power)\b",
    "height": r"\b(?:wave|swell|rate|deg|degrees|angle|mask|names?|id|accuracy|error|mode|unit|units|source)\b",
    "lat": _NO_ANGLE,
    "lon": _NO_ANGLE + r"|\blong (?:name|title|text|description)",
}

_HEMISPHERE = r"\b(?:hem|hemi|hemisphere|dir|direction|ref|sign|side|ind|indicator|cardinal|h)\b"
_BOTH_HEMISPHERES = {"lat": "n ?(?:or )?s|north ?(?:or )?south", "lon": "e ?(?:or )?w|east ?(?:or )?west"}
_POINT = r"\b(?:position|pos|location|coordinates?|coords?|geometry|geom|wkt|wkb|point|latlon?n?g?|l[on]n?g?lat)$"
_MAP_AXIS = r"(?:(?:point|centroid|center|centre|coord|pos|geom|st) ?)?{letter}(?: ?coord(?:inate)?)?(?: deg| m)?"
_UPLINK = r"\b(?:up|ul|u l|uplink|upload|upstream|return|rtn|ret|rev|reverse|rl|inbound|inroute|tx)\b"
_DOWNLINK = r"\b(?:down|dl|d l|downlink|download|downstream|forward|fwd|outbound|outroute|rx)\b"
_OTHER_ZONE = r"\b(?:local|lt|[ecmp][sd]?t|[cew]es?t|[bijk]st|ae[sd]t|sgt|hkt|msk)\b"
_ELEVATION = "(?:el|ele|elev|elevation)"
MASK = (
    rf"\b(?:min|minimum|minimal|lowest) ?(?:\w+ )?{_ELEVATION}\b(?!.*\b(?:m|ft|km|met(?:er|re)s|feet)\b)"
    rf"|\b{_ELEVATION} ?(?:angle )?(?:min|minimum|mask|limit|cut ?off|threshold)\b(?!.*\b(?:m|ft|km)\b)"
    r"|^(?:(?:horizon|terrain|site|antenna) ?)?(?:mask|cut ?off)(?: ?(?:angle|elevation))?"
    r"(?: in)?(?: (?:deg|degrees|rad))?$"
)
# Ways to name a place that leobp does not read.
_UNREAD_POSITIONS = {
    "geohashes": r"\bgeo ?hash",
    "S2 cells": r"^s 2\b",
    "quadkeys": r"\bquad ?(?:key|bin)",
    "MGRS references": r"\b(?:mgrs|usng)\b",
    "Plus Codes": r"\bplus ?code",
    "Maidenhead locators": r"\b(?:maidenhead|locator|grid ?square)\b",
    "addresses": r"^(?:(?:street |postal )?address|post ?code|postal code|zip(?: ?code)?)$",
}


def is_mask(name: str) -> bool:
    """Return whether a name stands for the lowest elevation at which a station works."""
    return bool(re.search(MASK, words(name)))


def is_elevation_angle(name: str) -> bool:
    """Return whether a name stands for an angle above the horizon, which may be a mask or where an antenna points."""
    text = words(name.replace("°", " deg "))
    return bool(re.search(rf"\b{_ELEVATION} (?:in )?(?:angle|deg|degrees)\b|\bhorizon\b|\bmask\b", text))


def is_h3(name: str) -> bool:
    return bool(re.search(r"\bh 3\b", words(name)))


def unread_position(name: str) -> str | None:
    """Return what the column holds, if it names places in a way that leobp does not read."""
    return next((what for what, pattern in _UNREAD_POSITIONS.items() if re.search(pattern, words(name))), None)


def _is_ruled_out(name: str, role: str) -> bool:
    if role == "height" and (is_mask(name) or is_elevation_angle(name)):
        return True
    return role in _NEVER and bool(re.search(_NEVER[role], words(name)))


def likelihood(name: str, role: str) -> int | None:
    """Return a rank, from 0 for the likeliest, if the words of the name speak for the role."""
    if _is_ruled_out(name, role):
        return None
    ranks = (rank for rank, pattern in enumerate(_LIKELY[role]) if re.search(pattern, words(name)))
    return next(ranks, None)


def is_likely(name: str, role: str) -> bool:
    return likelihood(name, role) is not None


def may_be(name: str, role: str) -> bool:
    possible = role in _POSSIBLE and re.search(_POSSIBLE[role], words(name)) and not _is_ruled_out(name, role)
    return bool(possible) or is_likely(name, role)


def is_point(name: str) -> bool:
    """Return whether a column's name stands for both angles at once."""
    return (is_likely(name, "lat") and is_likely(name, "lon")) or bool(re.search(_POINT, words(name)))


def is_map_axis(name: str, axis: str) -> bool:
    """Return whether a name is the Y or X of a map, which may or may not be `lat` or `lon`."""
    letter, word = ("y", "northing") if axis == "lat" else ("x", "easting")
    return bool(re.fullmatch(_MAP_AXIS.format(letter=letter), words(name))) or word in words(name).split()


def is_hemisphere(name: str, axis: str) -> bool:
    """Return whether a name stands for the hemisphere of `lat` or `lon`."""
    text = words(name)
    of_the_axis = re.search(_LIKELY[axis][0], text) and re.search(_HEMISPHERE, text)
    return bool(of_the_axis or re.search(rf"\b(?:{_BOTH_HEMISPHERES[axis]})\b|^{axis}g?(?:dir|hem|ns|ew)$", text))


def is_part(name: str, axis: str, part: str) -> bool:
    """Return whether a name stands for the `min`utes or `sec`onds of `lat` or `lon`."""
    return bool(re.fullmatch(rf"{axis}(?:g|itude|gitude)?(?:{part}(?:s|utes?|onds?)?|{part[0]})", squeezed(name)))


def is_date(name: str) -> bool:
    return "date" in words(name).split() and "time" not in squeezed(name)


def is_uplink(name: str) -> bool:
    return bool(re.search(_UPLINK, words(name)))


def is_downlink(name: str) -> bool:
    return bool(re.search(_DOWNLINK, words(name))) and not is_uplink(name)


def is_unit_column(name: str) -> bool:
    return bool(re.search(r"\b(?:units?|uom|einheit|unité|unidad)\b", words(name)))


def is_registered_id(name: str) -> bool:
    """Return whether a registry gives each transmitter its own such id, as with an MMSI or an ICAO address."""
    return likelihood(name, "id") in (0, 1) or squeezed(name) == "ssvid"


def claims_identity(name: str) -> bool:
    """Return whether a name says that it tells users apart. A `name`, `site` or `unit` merely labels them."""
    named = re.search(rf"\b(?:id|user|call ?sign|registration|tail|imo|{_VEHICLE})", words(name))
    return bool(named) or likelihood(name, "id") == 2


def dates_the_record(name: str) -> bool:
    """Return whether such a column says when a row was made or edited, and not when its user was there."""
    pattern = r"\b(?:creat|modif|edit|updat|chang|added|found|install|built|commission|census|survey|open|publish)"
    return likelihood(name, "time") != 0 and bool(re.search(pattern, words(name)))


def names_another_zone(name: str) -> bool:
    return bool(re.search(_OTHER_ZONE, words(name)) or re.search(r"(?i)(?:utc|gmt) ?[+-] ?0*[1-9]", name))


def is_zone(name: str) -> bool:
    return bool(re.fullmatch(r"tz|(?:time ?)?zone|(?:utc|gmt|tz) offset", words(name))) and words(name) != "zone"


def angle_unit(name: str) -> tuple[float, str]:
    """Return the degrees in one unit of such a column, signed by its hemisphere; and the unit's name, if any."""
    text = words(name)
    scale, unit = 1.0, ""
    if re.search(r"\brad(?:s|ians?)?\b", text):
        scale, unit = 57.29577951308232, "radians"
    elif match := re.search(r"\be ([5-7])\b", text):
        scale, unit = 10.0 ** -int(match[1]), f"1e-{match[1]} degrees"

    counts_backwards = re.search(r"\b(?:s|south|w|west)$", text) and not re.search(r"\b(?:n|north|e|east)\b", text)
    if counts_backwards:
        return -scale, f"{unit or 'degrees'} south or west"
    return scale, unit
