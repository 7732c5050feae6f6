"""The quick reader of two-line sets gives just what the careful one does, or leaves the file to it."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leobp.world.orbits.regular_tle import CHECKSUM_WORTH, regular_sets
from leobp.world.orbits.tle import _line_by_line
from tests.helpers import ROOT

TWO_SETS = "".join((ROOT / "tle" / "oneweb.tle").read_text().splitlines(keepends=True)[:6])


@pytest.mark.parametrize("name", ["starlink", "oneweb"])
def test_the_bundled_catalogues_are_regular(name):
    text = (ROOT / "tle" / f"{name}.tle").read_text()
    assert regular_sets(text) == list(_line_by_line(text, name))


@pytest.mark.parametrize(
    "text",
    [
        TWO_SETS.replace("\n", "\r\n"),
        TWO_SETS.replace("ONEWEB", "0 ONEWEB"),
        TWO_SETS.rstrip(),
        "".join(line for line in TWO_SETS.splitlines(keepends=True) if "ONEWEB" not in line),
    ],
)
def test_the_usual_forms_are_regular(text):
    assert regular_sets(text) == list(_line_by_line(text, ""))


def with_right_checksums(text):
    def mended(line):
        return f"{line[:-1]}{sum(line[:-1].encode().translate(CHECKSUM_WORTH)) % 10}" if len(line) == 69 else line

    return "\n".join(map(mended, text.split("\n")))


@settings(max_examples=1_500)
@given(st.integers(0, len(TWO_SETS) - 1), st.sampled_from([*"01249 +-.#A\t\n", "", "  "]), st.booleans())
def test_no_changed_character_is_read_differently(place, character, is_mended):
    text = TWO_SETS[:place] + character + TWO_SETS[place + 1 :]
    if is_mended:
        text = with_right_checksums(text)
    assert regular_sets(text) in (None, list(_line_by_line(text, "")))
