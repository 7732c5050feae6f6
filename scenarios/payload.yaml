# What does a payload of 48 carriers on 8 channels deliver over the Gulf pass?
# Our beams and schedule stand beside the four-colour grid that industry would use.
# The vessels are real. Their demand is synthetic.
name: payload
satellites:
  file: ../tle/oneweb.tle
  select: ONEWEB-0013
users:
  file: data/gulf_tracks_2020-06-30.csv.gz
  demand_mbps: 100
time:
  start: 2025-12-11T06:30:00Z
  slot_s: 20
beams:
  rule: cone      # the grid's beams are cones
radio:
  channels: 8
  carriers: 48
  hops: 32
solvers: [anneal, {name: grid, scheduler: reuse-4}]
