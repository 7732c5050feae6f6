"""Static figures for papers. They use no pyplot, so they need no display."""
