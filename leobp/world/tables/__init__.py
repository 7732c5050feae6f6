"""Tables as people save them: finding the header, and reading cells, numbers and units."""
