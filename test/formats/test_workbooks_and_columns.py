import zipfile
from datetime import datetime, time, timedelta

import pytest
from openpyxl import Workbook

from codesign_ros.errors import InputError
from codesign_ros.formats import workbook
from codesign_ros.formats.load import load_scenario
from codesign_ros.formats.scenario_tables import TABLE_KINDS
from codesign_ros.model.battery import Charger
from codesign_ros.model.world import Site

HEAD = """format: 1
start_time: 2027-03-01T06:00
vehicle_types: {van: {model: point, capacity: 9}}
fleet: [{id: v, type: van, start: Köln}]
"""
SITES = "sites: [{id: Köln, x: 0, y: 0}, {id: 007, x: 1234.5, y: -3, slots: 2, charger: {power: 11 kW}}]\n"
LISTED = """requests:
  - {id: 1.10, from: Köln, to: 007, release: "07:30", due: 2027-03-02 13:00, load: 1.125, service: 90, hard: true}
  - {id: no, from: 007, to: Köln, load: 2.5, service: 26 h}
"""
JOBS = [
    ["Jobs for Monday"],
    [],
    [" ID", "From", "To", "Release", "Due", "Load [t]", "Service", "Hard", "Customer"],
    [(1.1, "0.00"), "Köln", (7, "000"), time(7, 30), datetime(2027, 3, 2, 13), 1.125, time(0, 1, 30), True, "=1+1"],
    [],
    ["no", "007", "Köln\xa0", None, None, "2,5", timedelta(hours=26)],
]
PLACES = [["id", "x (km)", "y", "Slots", "Charger power (kW)"], ["Köln", 0, 0], ["007", 1.2345, -3, 2, 11]]


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "s.yaml").write_text(HEAD + text, encoding="utf-8")
        return load_scenario(tmp_path / "s.yaml")

    return load


@pytest.fixture
def save(tmp_path):
    def save(merge=None, **sheets):
        book = Workbook()
        book.active["A1"] = "Notes"
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for number, row in enumerate(rows, 1):
                for column, cell in enumerate(row, 1):
                    value, shown = cell if isinstance(cell, tuple) else (cell, None)
                    written = sheet.cell(number, column, value)
                    written.number_format = shown or written.number_format
            if merge:
                sheet.merge_cells(merge)
        book.save(tmp_path / "week.xlsx")
        return tmp_path / "week.xlsx"

    return save


def test_a_workbook_reads_like_the_lists(load, save):
    save(Jobs=JOBS, Places=PLACES, merge="A20:D20")
    assert load("sites: week.xlsx\nrequests: week.xlsx") == load(SITES + LISTED)


def test_two_sheets_of_requests_need_a_choice(load, save):
    save(Monday=JOBS, Tuesday=JOBS[:4])
    with pytest.raises(InputError, match="the sheets 'Monday', 'Tuesday' could each hold the requests"):
        load(SITES + "requests: week.xlsx")
    assert [job.id for job in load(SITES + "requests: {file: week.xlsx, sheet: Tuesday}").requests] == ["1.10"]
    with pytest.raises(InputError, match="did you mean 'Tuesday'"):
        load(SITES + "requests: {file: week.xlsx, sheet: Tusday}")


@pytest.mark.parametrize(
    ("row", "merge", "message"),
    [
        (["r", "007", "Köln", None, "=E4+1"], None, "row 7: due: a formula has no result"),
        (["r", "007", "Köln"], "E6:E7", "row 7: due: the cells E6:E7 are merged"),
        (["r", "007", "Bonn"], None, "row 7: to: unknown site 'Bonn'"),
    ],
)
def test_an_error_names_the_sheet_and_the_row(load, save, row, merge, message):
    save(Jobs=[*JOBS, row], merge=merge)
    with pytest.raises(InputError, match=f"week.xlsx, sheet 'Jobs', {message}"):
        load(SITES + "requests: week.xlsx")


def test_a_damaged_or_swollen_workbook_gets_a_sentence(load, save, monkeypatch):
    path = save(Jobs=JOBS)
    whole = path.read_bytes()
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2_000_000))
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="1 MB unpacked"):
        load(SITES + "requests: week.xlsx")
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="is not an xlsx workbook, or is damaged"):
        load(SITES + "requests: week.xlsx")


OWN = "Auftrag;Von;Nach;Dauer;id\na;Köln;007;1,5;internal\n"


@pytest.mark.parametrize(
    "written",
    [
        "requests: {file: own.csv, columns: {Auftrag: id, von: from, Nach: to, Dauer: service (min)}}",
        "requests: own.csv\ncolumns: {Auftrag: id, Von: from, Nach: to, Dauer: service (min)}",
        "requests: own.csv\ncolumns: {id: Auftrag, from: Von, to: Nach, service (min): Dauer}",
    ],
)
def test_columns_renames_headers(load, tmp_path, written):
    (tmp_path / "own.csv").write_text(OWN, encoding="cp1252")
    assert load(SITES + written) == load(SITES + "requests: [{id: a, from: Köln, to: 007, service: 90}]")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            "Von: from, Nach: to, Dauer: service, Frist: due",
            r"line 7: columns.Frist: there is no such column in .*own.csv",
        ),
        ("Von: form, Nach: to", r"line 7: columns.Von: unknown key 'form'; did you mean 'from'"),
        ("Von: from, Nach: from", r"own.csv, row 1: the column 'from' is given twice"),
    ],
)
def test_a_mistake_in_columns_is_named(load, tmp_path, columns, message):
    (tmp_path / "own.csv").write_text(OWN, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load(f"{SITES}requests: own.csv\ncolumns: {{{columns}}}")


def test_sites_by_latitude_and_longitude(load, tmp_path):
    (tmp_path / "sites.csv").write_text("id;lat;lon\nKöln;50,938;6,960\nNord;50,948;6,960\n", encoding="utf-8")
    north = load("sites: sites.csv").site["Nord"]
    assert (north.x, north.y) == pytest.approx((0, 1112), abs=1)
    (tmp_path / "sites.csv").write_text("id,x,y\nKöln,0,0\nKöln,1,1\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"sites.csv, row 3: id: the id 'Köln' is used twice"):
        load("sites: sites.csv")


def test_a_table_of_sites_has_opening_hours_and_handling_times(load, tmp_path):
    table = "id,x,y,Hours,Service per unit (min)\nKöln,0,0,Mon-Fri 06:00-22:00 | Sat 08:00-12:00,2\n"
    (tmp_path / "sites.csv").write_text(table, encoding="utf-8")
    (site,) = load("sites: sites.csv").sites
    assert (site.hours, site.service_per_unit) == (("Mon-Fri 06:00-22:00", "Sat 08:00-12:00"), 120)


def test_a_house_number_is_not_taken_for_misspelt_hours(load, tmp_path):
    (tmp_path / "sites.csv").write_text("id,x,y,Street,House\nKöln,0,0,Domplatz,4\n", encoding="utf-8")
    assert [site.hours for site in load("sites: sites.csv").sites] == [()]


def test_every_key_of_a_site_but_parking_has_a_column():
    keys = {*Site.model_fields, *(f"charger.{key}" for key in Charger.model_fields)}
    assert keys - set(TABLE_KINDS["sites"].columns) == {"parking", "charger"}
