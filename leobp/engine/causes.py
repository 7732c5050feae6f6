"""The causes for which a user gets less than it asks for. docs/analysis.md describes each."""

CAUSES = (
    *("signal", "interference", "spectrum", "carriers", "terminal", "power"),
    *("backhaul", "no beam", "dropped", "no satellite", "gso arc", "weather"),
)

SIGNAL = CAUSES.index("signal")
BACKHAUL = CAUSES.index("backhaul")
NO_BEAM = CAUSES.index("no beam")
DROPPED = CAUSES.index("dropped")
NO_SATELLITE = CAUSES.index("no satellite")
GSO_ARC = CAUSES.index("gso arc")
WEATHER = CAUSES.index("weather")
