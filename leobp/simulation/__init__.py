"""The SimPy processes: satellites, slot clock, planner and recorder."""
