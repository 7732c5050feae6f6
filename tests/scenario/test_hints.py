"""The hints for keys that do not exist."""

import pytest

from leobp.scenario.messages import hint_for


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("gateways.availability", "Feeder links have no weather"),
        ("users.demand", "users.demand_mbps"),
        ("users.profile", "does not vary with time"),
        ("users.flie", "Did you mean 'file'?"),
        ("gateways.elevation", "Did you mean 'min_elevation_deg'?"),
        ("users.dish_m", "belongs under 'radio.terminal'"),
        ("time.seed", "belongs at the top"),
        ("min_elevation_deg", "under 'beams' or under 'gateways'"),
    ],
)
def test_a_hint_leads_to_what_was_meant(key, words):
    assert words in hint_for(key)


@pytest.mark.parametrize(
    "key",
    [
        "gateways.sample",
        "gateways.frequency_ghz",
        "gateways.max_elevation_deg",
        "crosslinks.availability",
        "satellites.where",
        "satellites.antennas",
        "users.antenna",
        "radio.file",
    ],
)
def test_a_key_about_something_else_is_not_offered(key):
    assert hint_for(key).startswith("The keys here are")
