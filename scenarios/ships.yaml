# What does each of my ships get from a Walker constellation? The ships are synthetic.
satellites:
  walker: {satellites: 96, planes: 8, phasing: 1, inclination_deg: 53, alt_km: 1200}
users:
  file: data/atlantic_ships.csv
  demand_mbps: 100
time:
  duration_s: 3600
  slot_s: 120
radio: {}
