"""What is said about a run never rounds a loss away."""

import pytest

from leobp.analysis.advice import unmet_shares
from leobp.radio.causes import CAUSES
from leobp.results.summary import formatted


@pytest.mark.parametrize(
    ("share", "form", "text"),
    [
        (0, ".1%", "0.0%"),
        (1e-6, ".1%", "<0.1%"),
        (0.004, ".0%", "<1%"),
        (0.0006, ".1%", "0.1%"),
        (0.99999, ".1%", "99.9%"),
        (1, ".1%", "100.0%"),
        (-0.382, ".1%", "-38.2%"),
        (1.5, ".1%", "150.0%"),
    ],
)
def test_only_none_and_all_are_shown_as_such(share, form, text):
    assert formatted(share, form) == text


def test_the_smallest_shortfall_has_its_cause():
    met = {"served_demand_share": 1.0} | {f"unmet_by_{cause}": 0.0 for cause in CAUSES}
    assert unmet_shares(met) == {}
    short = met | {"unmet_by_interference": 5e-6, "unmet_by_carriers": 0.1, "served_demand_share": 0.75}
    assert list(unmet_shares(short).items()) == [("beams", 0.25), ("carriers", 0.1), ("interference", 5e-6)]
