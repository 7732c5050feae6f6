# All 9,121 Starlinks over the whole planet for two minutes.
# The users are synthetic: drawn about the world's towns, in proportion to their populations.
name: world
satellites:
  file: ../tle/starlink.tle
users:
  file: data/geonames_cities500.csv.gz
  draw: {count: 200000, by: population, radius_km: 25}
time:
  start: 2025-12-11T09:10:00Z
  duration_s: 120
  slot_s: 15
