"""What one client may ask of the service. docs/service.md lists these for users."""

from leobp.runtime.limits import MB

REQUEST_BYTES = 256 * MB
UPLOADS = 8
COMPARED_RUNS = 8
QUEUED_RUNS = 200
DURATION_S = 7 * 86_400
SATELLITE_HOURS = 60_000
SLOTS = 100_000  # times the number of solvers
USERS = 250_000
USER_SLOTS = 200_000_000  # rows of assignments.parquet
CARRIER_HOPS = 20_000
RADIO_EFFORT = 100
LIT_CARRIERS = 500_000_000  # the most rows that schedule.parquet could have
VALIDATION_S = 120
RUN_S = 6 * 3_600
