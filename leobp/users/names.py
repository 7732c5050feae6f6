"""What the name of a column says about it: its role, by its words, and its unit."""

import re
from functools import lru_cache

# For each role, ranks of names: a name of an earlier rank wins, and two of one rank are ambiguous.
KNOWN = {
    "lat": ("lat latitude latdeg latitudedeg latdd latitudedegrees decimallatitude",),
    "lon": ("lon long lng longitude londeg longitudedeg londd longitudedegrees decimallongitude",),
    "id": ("mmsi", "user userid vesselid shipid terminalid icao24 ssvid", "id", "name"),
    "time": ("basedatetime datetimeutc timestamp datetime timestamputc timeutc", "time epoch unixtime", "date"),
    "height": ("heightm altm altitudem heightkm altkm altitudekm heightft altft altitudeft", "height alt altitude"),
    "kind": ("typeofmobile", "messagenr msgtype messagetype"),
    "demand": ("demandmbps demandkbps demandgbps demandbps demandmbits demandkbits demandgbits",),
}
RATE_MBPS = {"bps": 1e-6, "kbps": 1e-3, "Mbps": 1.0, "Gbps": 1e3}
HEIGHT_KM = {"m": 1e-3, "km": 1.0, "ft": 0.3048e-3, "FL": 30.48e-3, "cm": 1e-5, "mm": 1e-6}

_THING = (
    "user|vessel|ship|boat|terminal|device|vehicle|aircraft|plane|flight|track|tracker|trajectory|asset|unit|buoy"
    "|float|platform|sensor|station|site|node|ue|tag|individual(?: local)?|animal|drone|uav|train|bus|taxi|truck|car"
)
_STEMS = re.compile("(mmsi|latitude|longitude|altitude|elevation|height|timestamp|datetime|callsign|hemisphere)")
_HEIGHT = r"\b(?:altitude|alt|height|elevation|elev|ele|hae|flight level|fl)\b"
_QUALIFIER = (
    "geo|geom|geometric|geodetic|baro|barometric|pressure|gps|gnss|msl|amsl|asl|ellipsoid|ellipsoidal|wgs|84|above|sea"
    f"|mean|level|in|of|position|location|m|km|ft|cm|mm|(?:kilo)?met(?:er|re)s?|feet|foot|{_THING}"
)
# Patterns over a name's words, the likeliest first.
_LIKELY = {
    "lat": (r"\b(?:lat|latitude)\b",),
    "lon": (r"\b(?:lon|long|lng|longitude)\b",),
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
    "height": tuple(
        rf"^(?=.*{_HEIGHT}){first}(?:(?:{_HEIGHT}|{_QUALIFIER})(?: |$))+$"
        for first in (r"(?=.*\b(?:geo|gps|gnss|hae|ellips))", r"(?!.*\b(?:baro|pressure|fl))", "")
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
_NEVER = {
    "time": r"\b(?:eta|etd|zone|timezone|tz|offset|duration|maritime|lifetime|uptime|by|power)\b",
    "height": r"\b(?:wave|swell|rate|deg|degrees|angle|mask|names?|id|accuracy|error|mode|unit|units|source)\b",
    "lat": r"\b(?:accuracy|error|err|sd|std|sigma|min|minutes?|max|sec|seconds?|dir|direction|hem|hemisphere|ref)\b",
}
_NEVER["lon"] = _NEVER["lat"] + r"|\blong (?:name|title|text|description)"
_SIDE = r"\b(?:hem|hemi|hemisphere|dir|direction|ref|sign|side|ind|indicator|cardinal|h)\b"


def normal(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


@lru_cache(maxsize=4_096)
def words(name: str) -> str:
    """'sourceMMSI', 'geoaltitude' and 'Lat(E7)' become 'source mmsi', 'geo altitude' and 'lat e 7'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:100]).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", _STEMS.sub(r" \1 ", spaced)))


def _is_ruled_out(name: str, role: str) -> bool:
    return role in _NEVER and bool(re.search(_NEVER[role], words(name)))


def likelihood(name: str, role: str) -> int | None:
    """A rank, from 0 for the likeliest, if the words of the name speak for the role."""
    ranks = (rank for rank, pattern in enumerate(_LIKELY[role]) if re.search(pattern, words(name)))
    return None if _is_ruled_out(name, role) else next(ranks, None)


def may_be(name: str, role: str) -> bool:
    possible = role in _POSSIBLE and re.search(_POSSIBLE[role], words(name)) and not _is_ruled_out(name, role)
    return bool(possible) or likelihood(name, role) is not None


def is_point(name: str) -> bool:
    both = likelihood(name, "lat") is not None and likelihood(name, "lon") is not None
    single = r"\b(?:position|pos|location|coordinates?|coords?|geometry|geom|wkt|wkb|point|latlon?n?g?|l[on]n?g?lat)$"
    return both or bool(re.search(single, words(name)))


def is_side(name: str, axis: str) -> bool:
    """Whether it names the hemisphere of `lat` or `lon`."""
    pair = "n ?(?:or )?s|north ?(?:or )?south" if axis == "lat" else "e ?(?:or )?w|east ?(?:or )?west"
    of_axis = re.search(_LIKELY[axis][0], words(name)) and re.search(_SIDE, words(name))
    return bool(of_axis or re.search(rf"\b(?:{pair})\b|^{axis}g?(?:dir|hem|ns|ew)$", words(name)))


def is_part(name: str, axis: str, part: str) -> bool:
    """Whether it names the `min`utes or `sec`onds of `lat` or `lon`."""
    return bool(re.fullmatch(rf"{axis}(?:g|itude|gitude)?(?:{part}(?:s|utes?|onds?)?|{part[0]})", normal(name)))


def angle_unit(name: str) -> tuple[float, str]:
    """The degrees in one unit of such a column, with the sign of its hemisphere, and the unit's name."""
    text, scale, unit = words(name), 1.0, ""
    if re.search(r"\brad(?:s|ians?)?\b", text):
        scale, unit = 57.29577951308232, "radians"
    elif match := re.search(r"\be ([5-7])\b", text):
        scale, unit = 10.0 ** -int(match[1]), f"1e-{match[1]} degrees"
    if re.search(r"\b(?:s|south|w|west)$", text) and not re.search(r"\b(?:n|north|e|east)\b", text):
        return -scale, f"{unit or 'degrees'} south or west"
    return scale, unit


def height_unit(name: str) -> str | None:
    # OpenSky gives metres, and the ADS-B decoder readsb feet.
    customary = {"geoaltitude": "m", "baroaltitude": "m", "altgeom": "ft", "altbaro": "ft"}
    spellings = {"km": "km|kilomet(?:er|re)s?", "m": "m|met(?:er|re)s?", "ft": "ft|feet|foot", "FL": "fl|flight level"}
    for unit, pattern in (spellings | {"cm": "cm", "mm": "mm"}).items():
        if re.search(rf"(?:\b|^alt)(?:{pattern})\b", words(name)):
            return unit
    return customary.get(normal(name))


def rate_unit(name: str) -> str | None:
    """A key of `RATE_MBPS`, or "bytes", or None if the name gives no unit."""
    if re.search(r"[kKMG]B(?:ps|/s)", name) or "byte" in name.casefold():
        return "bytes"
    match = re.search(r"(?:(?<![a-z])|(?<=demand))([kmg]?)(?:bps|b/s|bits?(?:[/_ ]s)?)(?![a-z])", name.casefold())
    match = match or re.search(r"([KMG])(?:bps|bit)", name)
    return match and {"": "bps", "k": "kbps", "m": "Mbps", "g": "Gbps"}[match[1].casefold()]
