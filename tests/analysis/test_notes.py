"""What is said about a run never rounds a loss away."""

import pytest

from leobp.results.summary import formatted
from leobp.runtime.numbers import distinct_rates, rate_text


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


@pytest.mark.parametrize(
    ("mbps", "text"), [(0, "0 Mbit/s"), (9.666, "9.67 Mbit/s"), (999.7, "1 Gbit/s"), (1_049, "1.05 Gbit/s")]
)
def test_a_rate_has_three_digits_and_a_fitting_unit(mbps, text):
    assert rate_text(mbps) == text


def test_rates_that_differ_read_differently():
    assert distinct_rates([1_001, 1_003]) == ["1.001 Gbit/s", "1.003 Gbit/s"]
