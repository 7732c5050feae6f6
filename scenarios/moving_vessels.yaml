# The vessels sail their real tracks of 2020-06-30 while the satellite passes.
name: moving-vessels
satellites:
  file: ../tle/oneweb.tle
  select: ONEWEB-0013
users:
  file: data/gulf_tracks_2020-06-30.csv.gz
  replay_from: 2020-06-30T14:00:00Z   # this instant of the tracks is time.start
  max_gap_s: 900                      # a vessel that is silent for longer has left
time:
  start: 2025-12-11T06:30:00Z
planning:
  hold: true
solvers: [anneal, greedy]
