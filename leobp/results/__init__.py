"""The run folder: written slot by slot, read back, verified, analysed and compared."""
