import json
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from codesign_ros.errors import InputError
from codesign_ros.formats import files
from codesign_ros.formats.load import examples, load_scenario
from codesign_ros.formats.scenario_file import scenario_from_text, scenario_text
from codesign_ros.model.scenario import parse_scenario

TEXT = """\
format: 1
sites:
  - {id: Quai é, x: 0, y: 0}
  - id: b
    x: 1.5 km
    y: 0
vehicle_types:
  van:
    model: point
fleet:
  - {id: v, type: van, start: b}
requests:
  - {id: r, from: Quai é, to: b, due: 5 min}
"""


def error_of(text):
    with pytest.raises(InputError) as caught:
        scenario_from_text(text, "s.yaml")
    return str(caught.value)


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("  ", "\t").replace(": ", ":\t").encode(),
        TEXT.replace("é", "e\u0301", 1).encode(),
        f"---\n{TEXT}events:\n# - none yet\n...\n".encode(),
    ],
    ids=lambda saved: "",
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, saved):
    (tmp_path / "s.txt").write_bytes(saved)
    scenario = load_scenario(tmp_path / "s.txt")
    assert scenario == scenario_from_text(TEXT, "clean")
    assert (scenario.sites[0].id, scenario.sites[1].x, scenario.requests[0].due) == ("Quai é", 1500, 300)


@pytest.mark.parametrize("name", ["no", "on", "007", "7", "1.10", "1.5", "1e3", "0x1F", "1_000", "2027-03-01", "12:30"])
def test_an_id_stays_as_it_was_written(name):
    scenario = scenario_from_text(TEXT.replace("id: b", f"id: {name}").replace(": b", f": {name}"), "s")
    assert scenario.sites[1].id == scenario.fleet[0].start == name


def test_json_keeps_ids_and_reads_the_same_digits_as_a_number():
    text = json.dumps(scenario_from_text(TEXT, "s").to_data()).replace('"b"', "1.10").replace("1500.0", "1.10")
    site = scenario_from_text(text, "s").sites[1]
    assert (site.id, site.x) == ("1.10", 1.1)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("due:", "dew:", 13, "unknown key 'dew'"),
        ("to: b,", "to: B,", 13, "unknown site 'B'; did you mean 'b'?"),
        ("5 min", "-5 min", 13, "must not be negative"),
        ("1.5 km", "1.5 kg", 5, "'kg' is not a unit of length"),
        ("1.5 km", ".nan", 5, "expected a length"),
        ("1.5 km", "1e999", 5, "finite"),
        ("    y: 0\n", "", 4, "key 'y' is missing"),
        ("    y: 0\n", "    y: 0\n    x: 2\n", 7, "the key 'x' is given twice, first on line 5"),
        ("id: b", "id: Quai é", 4, "used twice"),
        ("model: point", "model: pont", 9, "did you mean 'point'?"),
        ("model: point", "model: container_vessel\n    speed: 60", 10, "the drive holds at most"),
        ("model: point", "model: !!python/name:os.system", 9, "tags"),
        ("model: point", "model: *nothing", 9, "no complete anchor"),
        ("model: point", "model: &self [*self]", 9, "no complete anchor"),
        ("    y: 0\n", "\ty: 0\n", 6, "tab"),
        ("5 min}\n", "5 min", 13, "not valid YAML"),
        ("fleet:", "---\nfleet:", 10, "second document"),
        ("format: 1", "format: 2", 1, "must be 1"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(old, new, line, cause):
    message = error_of(TEXT.replace(old, new))
    assert message.startswith(f"s.yaml, line {line}: ") and cause in message and "\n" not in message


def test_errors_in_json_have_their_lines_too():
    text = json.dumps(scenario_from_text(TEXT, "s").to_data(), indent=1)
    line = text.split("\n").index('   "to": "b",') + 1
    assert f"line {line}: requests[0].to: unknown site 'c'" in error_of(text.replace('"to": "b"', '"to": "c"'))
    twice = text.replace('"to": "b",', '"to": "b",\n"to": "b",')
    assert f"line {line + 1}: requests[0].to: this key is given twice" in error_of(twice)
    assert "ends too early" in error_of(text[:-9])
    assert "finite" in error_of(text.replace("1500.0", "NaN"))


def test_anchors_and_merges_work():
    text = TEXT.replace("  van:\n", "  van: &van\n    capacity: 2\n").replace(
        "fleet:", "  big: {capacity: 9, <<: *van}\nfleet:"
    )
    big = scenario_from_text(text, "s").vehicle_types["big"]
    assert (big.model, big.capacity) == ("point", (9,))


def test_limits(tmp_path, monkeypatch):
    doubling = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
    assert "aliases repeat more than" in error_of(doubling)
    for deep in ("a: " + "[" * 5000, "[" * 50 + "]" * 50, "[" * 500_000):
        assert "nested more than 32 deep" in error_of(deep)
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    (tmp_path / "s.yaml").write_text(TEXT, encoding="utf-8")
    with pytest.raises(InputError, match="larger than the limit"):
        load_scenario(tmp_path / "s.yaml")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (b"Dear reader", "neither a scenario"),
        (b'{"routes": []}', "is a plan"),
        (b"Route 1 : 2 3", "is a solution"),
        (b"StringID Type x y", "battery capacity is missing"),
    ],
)
def test_another_kind_of_file_is_named_for_what_it_is(tmp_path, content, cause):
    (tmp_path / "s").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load_scenario(tmp_path / "s")


@pytest.mark.parametrize("name", ["route66", "NORTH_SECTION"])
def test_a_name_does_not_make_a_scenario_pass_for_another_format(tmp_path, name):
    (tmp_path / "s.yaml").write_text(TEXT.replace("van", name), encoding="utf-8")
    assert list(load_scenario(tmp_path / "s.yaml").vehicle_types) == [name]


def test_examples_are_found_by_name_even_beside_a_run_folder_of_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "harbour").mkdir()
    assert len(load_scenario("harbour").requests) == 7
    with pytest.raises(InputError, match="did you mean 'harbour'"):
        load_scenario("harbor")
    with pytest.raises(InputError, match="no such file"):
        load_scenario("harbour.yaml")


@pytest.mark.parametrize("name", examples())
def test_an_example_reads_back_equal(name):
    scenario = load_scenario(name)
    assert scenario_from_text(scenario_text(scenario), "copy") == scenario


AWKWARD = st.sampled_from(["null", "true", "no", "007", "1.10", "- a", "a: b", "#", "'", '"\\', "*a", "<<", "😀"])
IDS = AWKWARD | st.text(min_size=1, max_size=8).map(str.strip).filter(lambda name: name and name.isprintable())


@pytest.mark.parametrize("sites", [1, 90], ids=["plain", "long"])
@given(name=IDS, number=st.floats(0, 1e15))
def test_any_id_and_number_read_back_equal(sites, name, number):
    others = [{"id": f"another {n}", "x": n, "y": 0, "slots": "unlimited"} for n in range(1, sites)]
    scenario = parse_scenario(
        {
            "format": 1,
            "start_time": "2027-03-01T06:00+01:00",
            "sites": [{"id": name, "x": -number, "y": number}, *others],
            "matrices": {name: {"durations": [[number] * sites] * sites}},
            "vehicle_types": {name: {"model": "point", "matrix": name}},
            "fleet": [{"id": name, "type": name, "start": None}],
            "requests": [{"id": name, "at": name, "windows": [[0, number]]}],
        }
    )
    assert scenario_from_text(scenario_text(scenario), "copy") == scenario


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    files.write_text(tmp_path / "plan.json", "old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="plan.json: cannot be written: no space left"):
        files.write_text(tmp_path / "plan.json", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.json", "old")]


def test_writing_keeps_a_link_and_the_permissions(tmp_path):
    (tmp_path / "real").touch(mode=0o600)
    (tmp_path / "link").symlink_to("real")
    files.write_text(tmp_path / "link", "é")
    assert (tmp_path / "real").read_bytes() == "é".encode() and (tmp_path / "real").stat().st_mode & 0o777 == 0o600
