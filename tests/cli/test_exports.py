"""The files that `leobp summary` writes for a spreadsheet."""

import codecs

import openpyxl
import pandas as pd
import pytest

import leobp
from tests.helpers import over


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    ships = pd.DataFrame({"id": ["Ægir", "Rán"], "lat": [27, 28], "lon": [-89, -90]})
    return leobp.simulate(over(ships, {"time.slot_s": 120}), tmp_path_factory.mktemp("run")).folder


def edit(path):
    if path.suffix == ".csv":
        path.write_bytes(path.read_bytes() + b"my own remark\n")
        return
    workbook = openpyxl.load_workbook(path)
    workbook["users"]["Z1"] = "my own remark"
    workbook.save(path)


@pytest.mark.parametrize("name", ["ships.csv", "ships.xlsx"])
def test_an_export_is_replaced_until_it_is_edited(cli, folder, tmp_path, name):
    path = tmp_path / name
    cli("summary", folder, "--users", path)
    assert cli("summary", folder, "--users", path).status == 0
    assert [each.name for each in tmp_path.glob("[!.]*")] == [name]

    edit(path)
    edited = path.read_bytes()
    refused = cli("summary", folder, "--users", path)
    assert refused.status == 2
    assert "edited since" in refused.err
    assert path.read_bytes() == edited


@pytest.mark.parametrize("name", ["ships.csv", "ships.xlsx"])
def test_an_export_without_a_checksum_is_kept_as_a_copy(cli, folder, tmp_path, name):
    path = tmp_path / name
    cli("summary", folder, "--users", path)
    (tmp_path / f".{name}.sha256").unlink()
    edit(path)
    edited = path.read_bytes()

    backup = path.with_stem("ships.old1")
    assert str(backup) in cli("summary", folder, "--users", path).err
    assert backup.read_bytes() == edited


def test_a_workbook_with_a_sheet_of_the_users_is_refused_without_a_checksum_too(cli, folder, tmp_path):
    cli("summary", folder, "--users", tmp_path / "ships.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "ships.xlsx")
    workbook.create_sheet("costs")
    workbook.save(tmp_path / "mine.xlsx")
    assert cli("summary", folder, "--users", tmp_path / "mine.xlsx").status == 2


def test_one_workbook_takes_both_tables(cli, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("summary", folder, "--users", "both.xlsx", "--outages", tmp_path / "both.xlsx").status == 0
    assert openpyxl.load_workbook("both.xlsx").sheetnames == ["users", "outages"]


def test_one_csv_for_both_tables_is_refused(cli, folder, tmp_path):
    refused = cli("summary", folder, "--users", tmp_path / "both.csv", "--outages", tmp_path / "both.csv")
    assert "a CSV holds one table" in refused.err
    assert not (tmp_path / "both.csv").exists()


def test_only_a_csv_beyond_ascii_has_a_byte_order_mark(cli, folder, pass_run, tmp_path):
    cli("summary", folder, "--users", tmp_path / "norse.csv")
    cli("summary", pass_run.folder, "--users", tmp_path / "plain.csv")
    assert (tmp_path / "norse.csv").read_bytes().startswith(codecs.BOM_UTF8 + b"solver,")
    assert (tmp_path / "plain.csv").read_bytes().startswith(b"solver,")
