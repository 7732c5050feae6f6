# The paper's setting: one instant under a fixed satellite, with 175 vessels.
name: paper-snapshot
satellites:
  fixed: {lat_deg: 26.812309, lon_deg: -85.386382, alt_km: 1110}
users:
  file: data/gulf_tracks_2020-06-30.csv.gz
  sample: 175
beams:
  cone_angle_deg: 4.6   # the paper does not state its angle; this one is our choice
  capacity: 20
  min_elevation_deg: 0
solvers:
  - paper
  - {name: paper, variant: published, label: as-published}
  - anneal
  - exact
  - best-fit
  - greedy
