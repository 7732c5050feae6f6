"""Many runs at once: the paper's experiments, and sweeps over a scenario."""
