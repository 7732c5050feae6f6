"""The steps of a slot that make or record decisions. `simulation/slot.py` shows their order."""
