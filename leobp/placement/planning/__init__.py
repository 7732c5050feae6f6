"""What a planner decides, and the jobs that place and bound the beams of one satellite."""
