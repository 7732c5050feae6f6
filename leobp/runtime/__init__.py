"""Small general modules: errors, files, limits, compiled code."""
