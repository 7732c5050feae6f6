from leobp.cli.columns import WIDTH, table_lines

KEYS = ["satellites.fixed.alt_km", "radio.eirp_density_dbw_mhz", "beams.min_elevation_deg", "radio.channels"]


def blocks_of(header, rows, labels):
    lines = list(table_lines(header, rows, labels))
    assert max(map(len, lines)) <= WIDTH
    return [[line.split() for line in block.splitlines()] for block in "\n".join(lines).split("\n\n")]


def test_rows_are_numbered_where_their_labels_cannot_be_repeated():
    rows = [["1200", "10", "25", channels, "99.5%"] for channels in ("2", "4")]
    blocks = blocks_of([*KEYS, "availability"], rows, labels=4)
    assert len(blocks) == 2
    for header, _, first, second in blocks:
        assert [header[0], first[0], second[0]] == ["row", "1", "2"]


def test_labels_that_fit_stand_in_every_block():
    figures = [f"a_long_figure_{number}" for number in range(6)]
    blocks = blocks_of(["seed", *figures], [["7", *"123456"]], labels=1)
    assert [block[-1][0] for block in blocks] == ["7", "7"]
