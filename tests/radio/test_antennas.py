import numpy as np
import pytest

from leobp.radio.patterns import beam_pattern


@pytest.mark.parametrize("antenna", ["bessel", "s1528", "phased-array"])
@pytest.mark.parametrize("width_deg", [0.5, 4.6, 30])
def test_the_envelope_covers_the_gain_and_falls_off(antenna, width_deg):
    pattern, distance = beam_pattern(antenna, width_deg), np.random.default_rng(0).uniform(0, 2, 200_000)
    gain = np.interp(distance * pattern.entries_per_unit, np.arange(len(pattern.gain)), pattern.gain)
    folded = np.minimum(distance, np.sqrt(4 - distance**2))
    assert np.all(gain <= pattern.envelope[(folded * pattern.entries_per_unit).astype(int)] * (1 + 1e-12))
    assert pattern.envelope[int(1.3 * pattern.entries_per_unit)] < 0.1
