# All 651 OneWeb satellites serve 290 real vessels in the Gulf of Mexico for five minutes.
# Three solvers group the vessels into beams: ours, the paper's annealing, and the paper's baseline.
# Fewer beams are better. "gap to the bound" is the most that any plan could still save.
# The paper's annealing draws its plans at random, and now and then leaves a vessel out.
name: demo
satellites:
  file: ../tle/oneweb.tle
users:
  file: data/gulf_tracks_2020-06-30.csv.gz
time:
  start: 2025-12-11T06:30:00Z
  duration_s: 300
  slot_s: 10
solvers: [anneal, paper, best-fit]
