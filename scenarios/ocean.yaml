# Do ships across an ocean need crosslinks? Run this, and then again with --set crosslinks=null.
name: ocean
satellites:
  walker: {satellites: 1584, planes: 72, phasing: 1, inclination_deg: 53, alt_km: 550}
users:
  file: data/atlantic_ships.csv  # synthetic
  demand_mbps: 50
time:
  start: 2025-12-11T06:30:00Z
  duration_s: 600
  slot_s: 30
radio: {}
gateways:
  file: data/starlink_gateways.csv
crosslinks: {}
