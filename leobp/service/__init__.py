"""The HTTP service: a durable queue of runs, worker processes, and a page."""
