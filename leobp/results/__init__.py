"""The run folder: its tables, written slot by slot, read back, and migrated from earlier formats."""
