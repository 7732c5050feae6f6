"""`association: traffic`: choose satellites by what the users will get. docs/planning.md explains it."""
