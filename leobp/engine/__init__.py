"""What every feature is built on: the record of a slot, the stage, the loop over stages, and columns."""
