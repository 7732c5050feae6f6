# The same pass as an operator would fly it: plans take 4 s to reach the satellite,
# stay valid while they are in force, and move few users.
name: operations
satellites:
  file: ../tle/oneweb.tle
  select: ONEWEB-0013
users:
  file: data/gulf_tracks_2020-06-30.csv.gz
time:
  start: 2025-12-11T06:30:00Z
planning:
  hold: true
  stable: true
  replan: on-change
  latency_s: 4
