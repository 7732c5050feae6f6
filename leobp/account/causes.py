"""The causes for which a user gets less than it asks for. docs/analysis.md describes each."""

from leobp.radio import causes as of_the_radio

# The radio's causes keep their codes here, so that a link's cause needs no translation.
CAUSES = (*of_the_radio.CAUSES, "no beam", "dropped", "no satellite", "gso arc", "weather")

SIGNAL = CAUSES.index("signal")
BACKHAUL = CAUSES.index("backhaul")
NO_BEAM = CAUSES.index("no beam")
DROPPED = CAUSES.index("dropped")
NO_SATELLITE = CAUSES.index("no satellite")
GSO_ARC = CAUSES.index("gso arc")
WEATHER = CAUSES.index("weather")
