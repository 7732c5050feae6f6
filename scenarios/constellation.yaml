# All 651 OneWeb satellites for ten minutes. Each has 16 beams, and passes on the users it cannot fit.
name: constellation
satellites:
  file: ../tle/oneweb.tle
users:
  file: data/gulf_tracks_2020-06-30.csv.gz
time:
  start: 2025-12-11T06:30:00Z
  duration_s: 600
  slot_s: 15
beams:
  max_beams: 16
planning:
  association: sticky
  stable: true
