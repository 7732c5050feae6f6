"""Two modes, in every form that a table of them may take."""

import io

import openpyxl
import pytest

import leobp
from leobp.radio.mode_tables import mode_file, read_modes

MODES = [0.5, -2.35, 1.5, 4.03]


@pytest.fixture
def read(tmp_path):
    def figures(content, **columns):
        (tmp_path / "modes").write_bytes(content.encode() if isinstance(content, str) else content)
        figures.table = read_modes(mode_file({"file": tmp_path / "modes", "columns": columns}))
        return [mode[key] for mode in figures.table.modes for key in ("bits_per_symbol", "esn0_db")]

    return figures


@pytest.mark.parametrize("bits", ["Efficiency [bit/symbol]", "bits/symbol", "spectral_eff", "Throughput (bps/Hz)"])
@pytest.mark.parametrize("level", ["Required Es/N0 [dB]", "Es/No", "esno", "required_esn0_db", "C/N (dB)"])
def test_headers_by_their_words(read, bits, level):
    assert read(f"MODCOD,{bits},{level}\nQPSK 1/4,0.5,-2.35\nQPSK 3/4,1.5,4.03") == MODES


def workbook():
    book = openpyxl.Workbook()
    for row in [
        ["Our modem"],
        ["name", "efficiency", "Es/N0"],
        [None, "bit/symbol", "dB"],
        ["a", 0.5, -2.35],
        ["b", 1.5, 4.03],
    ]:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "| MODCOD | Spectral efficiency | Es/N0 (dB) |\n|---|---|---|\n| a | 0.5 | –2.35 dB |\n| b | 1.500 | 4.03 dB |",
        "MODCOD    Spectral efficiency  Es/N0 (dB)\nQPSK 1/4  0.5    -2.35 dB\nQPSK 3/4  1.5    4.03 dB",
        "MODCOD Spectral efficiency Es/N0 (dB)\nQPSK 1/4 0.5 -2.35 dB\nQPSK 3/4 1.5 4.03 dB",
        "name;bits_per_symbol;esn0_db\na;0,500;-2,350\nb;1,500;4,030",
        "name,bits_per_symbol,code_rate,esn0_db\na,2,1/4,-2.35\nb,2,0.75,4.03",
        "name,bits_per_symbol,esn0_db\nQPSK 1/4,2,-2.35\nQPSK 3/4,2,4.03",
        "name,bits_per_symbol,code_rate,esn0_db\nQPSK,0.5,1/4,-2.35\nQPSK,1.5,3/4,4.03",
        "Bits per symbol,FEC,Spectral efficiency,Eb/N0,Es/N0\n2,1/4,0.5,0.66,-2.35\n2,3/4,1.5,2.27,4.03",
        "efficiency,Eb/No (dB)\n0.5,0.6603\n1.5,2.2691",
        workbook(),
    ],
)
def test_the_same_modes_however_they_are_written(read, content):
    assert read(content) == pytest.approx(MODES, abs=1e-4)


def test_two_thresholds_are_not_chosen_between(read):
    text = "efficiency,Es/N0 linear,Es/N0 saturated\n0.5,-2.35,-2\n1.5,4.03,5"
    with pytest.raises(leobp.InputError, match=r"columns: \{esn0_db: NAME\}"):
        read(text)
    assert read(text, esn0_db="Es/N0 linear") == MODES


def test_a_mode_above_shannons_limit_is_refused_wherever_it_is_given(read):
    with pytest.raises(leobp.InputError, match=r"line 3: 4\.03 bit/symbol at 1\.487 dB is above Shannon's limit"):
        read("bits_per_symbol,esn0_db\n1.0,0.988\n4.03,1.487")
    with pytest.raises(leobp.InputError, match="above Shannon's limit"):
        leobp.link_budget(altitude_km=600, modcods=[{"bits_per_symbol": 2, "esn0_db": 1}])


@pytest.mark.parametrize("cell", ["2.35-", "(2.35)", "2.35 dBm", "n/a"])
def test_a_cell_is_never_read_in_part(read, cell):
    with pytest.raises(leobp.InputError, match="line 2: esn0_db is"):
        read(f"bits_per_symbol,esn0_db\n0.5,{cell}")


@pytest.mark.parametrize(
    ("heading", "low", "high"),
    [
        ("Target code rate", "1/4", "3/4"),
        ("Coding rate [R x 1024]", 256, 768),
        ("FEC ratio (%)", 25, 75),
        ("Rate", 0.25, 0.75),
        ("Taux", "1/4", "3/4"),
        ("Waveform", "QPSK 1/4", "QPSK 3/4"),
    ],
)
def test_a_code_rate_is_found_under_any_heading(read, heading, low, high):
    assert read(f"MCS,Bits per symbol,{heading},SNR\n1,2,{low},-2.35\n2,2,{high},4.03") == MODES


def test_bits_of_the_modulation_without_a_code_rate_are_told(read):
    read("MCS,Modulation,Bits per symbol,SNR\n1,QPSK,2,9\n2,16QAM,4,16")
    assert "count as uncoded" in read.table.warnings[0]


@pytest.mark.parametrize(
    "row", ["0,-,-,-", "0,out of range,,", "0,out of range", "29,QPSK,reserved,-", "0,Out of range,0,-20"]
)
def test_a_row_that_is_no_mode_is_left_out_and_counted(read, row):
    assert read(f"CQI,Modulation,Efficiency,SINR\n{row}\n1,QPSK,0.5,-2.35\n2,QPSK,1.5,4.03") == MODES
    assert "left out: 1 (first at line 2)" in read.table.warnings[0]


def test_decimals_under_an_unknown_heading_are_offered_as_the_code_rate(read):
    read("MCS,Bits per symbol,Taux,SNR\n1,2,0.5,6\n2,2,0.75,9")
    assert "It may be 'Taux'" in read.table.warnings[0]


def test_an_unused_margin_is_named(read):
    assert read("efficiency,Es/N0,Margin (dB),Notes\n0.5,-2.35,1,x\n1.5,4.03,2,y") == MODES
    assert read.table.account.endswith("not used = Margin (dB)")
    assert "'Margin (dB)'" in read.table.warnings[0]


@pytest.mark.parametrize("text", ["QPSK 1/4,0.5,-2.35\nQPSK 3/4,1.5,4.03", "-2.35 0.5\n4.03 1.5"])
def test_a_table_without_a_header(read, text):
    assert read(text) == MODES


@pytest.mark.parametrize("header", ["", "k,p,q\n"])
def test_columns_by_their_places(read, header):
    text = f"{header}1,0.5,-2.35\n2,1.5,4.03"
    with pytest.raises(leobp.InputError, match="columns"):
        read(text)
    assert read(text, bits_per_symbol=2, esn0_db=3) == MODES
