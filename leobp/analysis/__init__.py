"""What is read from a run: summaries, advice, each user's service, comparisons and figures."""
