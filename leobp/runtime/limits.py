"""Sizes past which an input is refused at once. docs/inputs.md lists them for users."""

MB = 2**20

SCENARIO_BYTES = 1 * MB
SCENARIO_VALUES = 100_000
NESTING = 20
ORBIT_BYTES = 256 * MB
USER_FILE_BYTES = 4096 * MB
UNPACKED_BYTES = 4096 * MB
# GeoJSON and xlsx are parsed into Python objects, which take many times the size of the text.
DOCUMENT_BYTES = 256 * MB
LINE_CHARACTERS = 1 * MB
REPORTS = 40_000_000
USERS = 2_000_000
SATELLITES = 100_000
GATEWAYS = 10_000
ANTENNAS = 1_000  # of one gateway
SLOTS = 1_000_000
DURATION_S = 366 * 86_400
SWEEP_POINTS = 10_000
