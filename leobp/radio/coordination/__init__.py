"""`radio.coordination`: the schedules of all satellites are improved together, for what all users get."""
