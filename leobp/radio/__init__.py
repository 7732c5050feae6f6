"""The downlink: a `ScheduleProblem` goes in, a `Schedule` comes out, and the evaluator says what each user gets."""
