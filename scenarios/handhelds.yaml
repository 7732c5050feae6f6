# What can Starlink's direct-to-cell satellites deliver to handhelds in central Europe?
# The orbits and the towns are real. The payload is the S-band one of 3GPP TR 38.821, and the demand is synthetic.
# Add `--set radio.coordination=false` to see what the satellites gain by scheduling together.
name: handhelds
satellites:
  file: ../tle/starlink.tle
  select: "*DTC*"
users:
  file: data/geonames_cities500.csv.gz
  region: {south: 45, north: 55, west: 0, east: 15}
  sample: 1000
  demand_mbps: 5
time:
  start: 2025-12-11T09:10:00Z
  duration_s: 90
  slot_s: 15
beams:
  cone_angle_deg: 4.4127    # the preset's beamwidth
radio:
  preset: 3gpp-set1-leo600-s
  power_w: 2000             # without a cap, 48 carriers of this preset would take 3.6 kW
  losses_db: 5.3            # as in the standard's link budget: shadowing 3, ionospheric scintillation 2.2, gas 0.1
