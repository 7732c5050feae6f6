"""A scenario made concrete: satellites and users on one clock, who sees whom, and the passes."""
