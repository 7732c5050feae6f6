"""Colours that stay apart under colour blindness: Okabe and Ito's, and Paul Tol's muted set."""

SOLVER_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
BEAM_COLOURS = ("#332288", "#44aa99", "#cc6677", "#999933", "#0077bb", "#aa4499", "#117733", "#e69f00", "#56b4e9")
# What is wrong is black, and has a shape of its own, so no hue is needed to find it.
ALERT = "#111111"
