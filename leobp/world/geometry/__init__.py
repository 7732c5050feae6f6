"""Earth-fixed frames, elevations and cones. Lengths are in kilometres."""
