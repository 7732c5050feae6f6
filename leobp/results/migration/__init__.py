"""All that knows of earlier formats of the run folder, and of the physics that their runs were computed with."""
