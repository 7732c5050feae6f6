"""What plans and schedules do in the true geometry of a slot. A run records it, and `verify` computes it again."""
