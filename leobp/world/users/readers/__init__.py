"""A reader for each family of formats. Each gives chunks of raw rows."""
