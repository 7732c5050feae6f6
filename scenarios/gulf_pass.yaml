# ONEWEB-0013 passes almost straight over the Gulf of Mexico at 06:43:52 UTC.
# Three solvers plan the same slots for 290 real vessels.
name: gulf-pass
satellites:
  file: ../tle/oneweb.tle
  select: ONEWEB-0013
users:
  file: data/gulf_tracks_2020-06-30.csv.gz
  region: {south: 18, north: 31, west: -98, east: -80}
time:
  start: 2025-12-11T06:30:00Z   # without duration_s, the run lasts through the next pass
  slot_s: 10
beams:
  cone_angle_deg: 4.6
  capacity: 20
  min_elevation_deg: 25
solvers: [anneal, paper, best-fit]
