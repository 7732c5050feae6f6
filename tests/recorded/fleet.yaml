# The folder `fleet` of format 2 is this run, interrupted after two slots. It names no association.
satellites: {walker: {satellites: 120, planes: 10, inclination_deg: 50, alt_km: 1200}}
users: {file: ../../scenarios/data/gulf_tracks_2020-06-30.csv.gz, sample: 30, demand_mbps: 900}
time: {duration_s: 120, slot_s: 30}
radio: {hops: 2}
