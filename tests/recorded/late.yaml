# Each format's folder `late` is this run, interrupted after six slots.
satellites: {file: ../../tle/oneweb.tle, select: 45131}
users: {file: ../../scenarios/data/gulf_tracks_2020-06-30.csv.gz, sample: 40}
time: {start: 2025-12-11T06:36:00Z, duration_s: 900, slot_s: 60}
planning: {latency_s: 20, stable: true}
