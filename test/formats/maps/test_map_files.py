import gzip
import json
import math

import numpy as np
import pytest
import shapely
from PIL import Image

from codesign_ros.errors import InputError
from codesign_ros.formats.load import load_scenario
from codesign_ros.formats.maps.osm_units import speed_of
from codesign_ros.formats.scenario_file import scenario_from_text, scenario_text
from codesign_ros.planning.travel import Travel
from support import real_maps

GRID = "image: {}\nresolution: 0.5\norigin: [10, 20, {}]\nnegate: {}\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
PIXELS = np.array([[0, 254, 254, 205], [254, 254, 254, 254], [254, 254, 254, 254]], dtype=np.uint8)
ROADS = """<?xml version="1.0"?>
<osm version="0.6">
  <node id="1" lat="0" lon="0"><tag k="name" v="Café"/></node>
  <node id="2" lat="0" lon="0.001"/>
  <node id="3" lat="0.001" lon="0.001"/>
  <way id="7"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="99"/>{}</way>
  <way id="8"><nd ref="1"/><nd ref="3"/><tag k="highway" v="footway"/></way>
</osm>"""
BUILDING = """levels:
  L1:
    vertices: [[0, 0, 0, ""], [100, 0, 0, dock, {is_parking_spot: [4, true]}], [100, 50, 0, bay],
               [0, 20, 0, ""], [40, 20, 0, ""]]
    lanes: [[0, 1, {bidirectional: [4, true]}], [1, 2, {graph_idx: [2, 1], speed_limit: [3, 0.4]}]]
    walls: [[3, 4, {}]]
    measurements: [[0, 1, {distance: [3, 10]}]]
    fiducials: [[0, 0, one], [100, 0, two]]
  L2:
    vertices: [[10, 10, 0, ""], [10, 210, 0, dock]]
    lanes: [[0, 1, {}]]
    fiducials: [[10, 10, one], [10, 210, two]]
"""


@pytest.fixture
def load(tmp_path):
    def load(chart, *sites, **files):
        for name, content in files.items():
            path = tmp_path / name.replace("_", ".")
            if isinstance(content, np.ndarray):
                Image.fromarray(content).save(path)
            else:
                path.write_bytes(content if isinstance(content, bytes) else content.encode())
        listed = "".join(f"  - {json.dumps({'id': f's{n}'} | site)}\n" for n, site in enumerate(sites))
        fleet = "vehicle_types: {t: {model: point}}\nfleet: [{id: v, type: t, start: s0}]\n"
        (tmp_path / "s.yaml").write_text(f"format: 1\nmap: {json.dumps(chart)}\nsites:\n{listed}{fleet}")
        return load_scenario(tmp_path / "s.yaml")

    return load


def roads(**tags):
    return ROADS.format("".join(f'<tag k="{key.replace("__", ":")}" v="{value}"/>' for key, value in tags.items()))


def collection(*features):
    listed = [
        {"type": "Feature", "properties": own, "geometry": {"type": kind, "coordinates": at}}
        for kind, at, own in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed}, indent=0)


def obstacles(scenario):
    return shapely.union_all([shapely.Polygon(area.outline, area.holes) for area in scenario.map.obstacles])


@pytest.mark.parametrize(
    ("name", "pixels", "negate"),
    [
        ("m.pgm", PIXELS, 0),
        ("m.png", np.dstack([PIXELS] * 3), 0),
        ("m.png", 255 - PIXELS, 1),
        ("m.pgm", PIXELS.astype(np.uint16) * 257, 0),
    ],
    ids=["pgm", "colour", "negated", "16 bits"],
)
def test_a_grid_has_its_first_row_on_top_and_unknown_cells_are_solid(load, name, pixels, negate):
    scenario = load("m.yaml", {"x": 11, "y": 20.5}, m_yaml=GRID.format(name, 0, negate), **{name: pixels})
    assert obstacles(scenario).equals(shapely.box(10, 21, 10.5, 21.5) | shapely.box(11.5, 21, 12, 21.5))
    assert shapely.Polygon(scenario.map.boundary).equals(shapely.box(10, 20, 12, 21.5))


def test_the_yaw_of_an_origin_is_ignored_as_in_nav2_and_that_is_said(load, caplog):
    scenario = load("m.yaml", {"x": 11, "y": 20.5}, m_yaml=GRID.format("m.pgm", 0.3, 0), m_pgm=PIXELS)
    assert obstacles(scenario).equals(shapely.box(10, 21, 10.5, 21.5) | shapely.box(11.5, 21, 12, 21.5))
    assert "m.yaml: the origin's yaw of 0.3 is ignored" in caplog.text


@pytest.mark.parametrize(("pixels", "negate"), [(PIXELS, 0), (255 - PIXELS, 1)])
@pytest.mark.parametrize("mode", ["trinary", "scale"])
def test_unmapped_grey_is_solid_whatever_threshold_the_saver_wrote(load, pixels, negate, mode):
    written = GRID.format("m.pgm", 0, negate).replace("0.196", f"0.25\nmode: {mode}")
    scenario = load("m.yaml", {"x": 11, "y": 20.5}, m_yaml=written, m_pgm=pixels)
    assert obstacles(scenario).equals(shapely.box(10, 21, 10.5, 21.5) | shapely.box(11.5, 21, 12, 21.5))


def test_masks_become_zones(load):
    keepout, speed = np.full((2, 3, 4), 255, dtype=np.uint8)
    keepout[2, 3], speed[2, 0] = 0, 102
    scaled = "image: v.pgm\nmode: scale\nresolution: 0.5\norigin: [10, 20, 0]\noccupied_thresh: 1\nfree_thresh: 0\n"
    files = {"m_yaml": GRID.format("m.pgm", 0, 0), "k_yaml": GRID.format("k.pgm", 0, 0), "v_yaml": scaled}
    chart = {"file": "m.yaml", "keepout": "k.yaml", "speed_mask": "v.yaml"}
    slow, shut = load(chart, {"x": 11, "y": 20.7}, m_pgm=PIXELS, k_pgm=keepout, v_pgm=speed, **files).map.zones
    assert (shapely.Polygon(slow.outline).bounds, slow.speed_share) == ((10, 20, 10.5, 20.5), 0.4)
    assert (shapely.Polygon(shut.outline).bounds, shut.keep_out) == ((11.5, 20, 12, 20.5), True)


def test_a_route_graphs_edges_are_one_way_between_its_nodes(load):
    edge = {"id": 5.0, "startid": 1.0, "endid": 0, "metadata": {"speed_limit": 60, "abs_speed_limit": 0.3}}
    graph = collection(
        ("Point", [0, 0], {"id": 0}), ("Point", [4, 0], {"id": 1}), ("LineString", [[9, 9], [8, 8]], edge)
    )
    scenario = load("g.geojson", {"at": 1}, g_geojson=graph)
    (lane,) = scenario.map.lanes
    assert (lane.id, lane.points, lane.one_way, scenario.sites[0].x) == ("5", ((4, 0), (0, 0)), True, 4)
    assert (lane.speed_for(1.0), lane.speed_for(0.25)) == (0.3, 0.15)


def test_a_node_in_another_frame_is_placed_by_it_or_refused(load):
    graph = collection(
        ("Point", [0, 0], {"id": 0, "frame": "map"}),
        ("Point", [4, 0], {"id": 1, "frame": "annex"}),
        ("LineString", [], {"id": 2, "startid": 0, "endid": 1}),
    )
    with pytest.raises(InputError, match=r"g.geojson.*features\[1\].properties.frame: .* in the frame 'annex'"):
        load("g.geojson", {"at": 1}, g_geojson=graph)
    site = load({"file": "g.geojson", "frames": {"annex": {"x": 10, "y": 1, "yaw": "90 deg"}}}, {"at": 1}).sites[0]
    assert (site.x, site.y) == (10, 5)


def test_a_building_is_scaled_by_its_measurements_with_y_upwards(load):
    scenario = load({"file": "b.yaml", "level": "L1"}, {"at": "bay"}, b_yaml=BUILDING)
    assert (scenario.sites[0].x, scenario.sites[0].y) == (10, -5)
    assert [(lane.one_way, lane.speed_limit) for lane in scenario.map.lanes] == [(False, None), (True, 0.4)]
    assert [place.id for place in scenario.map.places if place.parking] == ["dock"]
    assert obstacles(scenario).bounds == (-0.05, -2.05, 4.05, -1.95)
    assert len(load({"file": "b.yaml", "level": "L1", "graph_idx": 1}, {"at": "bay"}).map.lanes) == 1


def test_another_level_is_laid_on_the_first_by_its_fiducials(load):
    site = load({"file": "b.yaml", "level": "L2"}, {"at": "dock"}, b_yaml=BUILDING).sites[0]
    assert (site.x, site.y) == pytest.approx((10, 0))


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"highway": "residential"}, [(False, True, 8.333)]),
        ({"highway": "primary", "oneway": "yes", "maxspeed": "36"}, [(True, True, 10)]),
        ({"highway": "primary", "oneway": "-1", "maxspeed": "36"}, [(True, False, 10)]),
        ({"highway": "motorway", "maxspeed": "none"}, [(True, True, None)]),
        ({"highway": "service", "junction": "roundabout", "oneway": "no", "maxspeed": "18"}, [(False, True, 5)]),
        ({"highway": "primary", "maxspeed": "36", "maxspeed__backward": "18"}, [(True, True, 10), (True, False, 5)]),
    ],
)
def test_the_tags_of_a_road(load, tags, expected):
    lanes = load("r.osm", {"at": "Café"}, r_osm=roads(**tags)).map.lanes
    assert [(lane.one_way, lane.points[0] < lane.points[-1], lane.speed_limit) for lane in lanes] == expected
    assert shapely.LineString(lanes[0].points).length == pytest.approx(111.32 + 110.57, abs=0.03)


@pytest.mark.parametrize(
    ("written", "speed"),
    [
        ("50 mph", 22.352),
        ("10 knots", 5.144),
        ("IT:urban", 13.889),
        ("DE:zone30", 8.333),
        ("signals", 20),
        ("90;36", 10),
        ("0", 20),
    ],
)
def test_the_forms_of_a_speed_limit(written, speed):
    assert speed_of(written, 72) == speed


def test_roads_read_the_same_when_compressed_or_in_another_encoding(load):
    text, site = roads(highway="service"), {"lat": 0.0005, "lon": 0.001}
    plain = load("r.osm", site, r_osm=text)
    assert load("r.gz", site, r_gz=gzip.compress(text.encode())) == plain
    assert load("r.xml", site, r_xml=text.replace("\n", "\r\n").encode("utf-16")) == plain


ISLAND = [[[0, 0], [0.01, 0], [0.01, 0.01], [0, 0.01], [0, 0]]]


@pytest.mark.parametrize(("kind", "coordinates"), [("Polygon", ISLAND), ("MultiLineString", ISLAND)])
def test_a_coast_is_land_unless_it_is_said_to_be_water(load, kind, coordinates):
    inside, coast = {"lat": 0.005, "lon": 0.005}, collection((kind, coordinates, {}))
    scenario = load("c.geojson", {"lat": -0.002, "lon": 0.005}, c_geojson=coast)
    assert obstacles(scenario).area == pytest.approx(1113.2 * 1105.7, rel=2e-3) and not scenario.confined
    with pytest.raises(InputError, match=r"s.yaml, line 4: sites\[0\]: the site 's0' is on land"):
        load("c.geojson", inside)
    assert load({"file": "c.geojson", "water": True}, inside).ground.room((0, 0)) == pytest.approx(553, abs=1)


def test_a_breakwater_in_a_polygon_of_water_is_a_wall(load):
    lake = collection(("Polygon", ISLAND, {}), ("LineString", [[0.005, 0], [0.005, 0.009]], {}))
    sites = {"lat": 0.001, "lon": 0.004}, {"lat": 0.001, "lon": 0.006}
    scenario = load({"file": "c.geojson", "water": True}, *sites, c_geojson=lake)
    assert Travel(scenario).table("t").distance[0, 1] == pytest.approx(2 * math.hypot(111.3, 884.6), rel=0.01)


def test_water_beyond_the_part_of_a_coast_that_was_read_is_not_open(load):
    far = [[[-0.1, 3.4], [0.1, 3.4], [0.1, 3.6], [-0.1, 3.6], [-0.1, 3.4]]]
    coast = collection(("Polygon", ISLAND, {}), ("Polygon", far, {}))
    with pytest.raises(InputError, match="the site 's1' is outside the map"):
        load("c.geojson", {"lat": -0.01, "lon": 0}, {"lat": 3.5, "lon": 0}, c_geojson=coast)


def test_a_coast_is_not_cut_so_as_to_part_two_sites(load):
    spit = collection(("Polygon", [[[0, -0.2], [0.001, -0.2], [0.001, 0.2], [0, 0.2], [0, -0.2]]], {}))
    scenario = load("c.geojson", {"lat": 0, "lon": -0.002}, {"lat": 0, "lon": 0.003}, c_geojson=spit)
    assert Travel(scenario).table("t").distance[0, 1] == pytest.approx(0.4 * 110_574, rel=0.01)


@pytest.mark.parametrize(
    ("chart", "files", "expected"),
    [
        ("none.yaml", {}, "s.yaml, line 2: map.file: there is no file"),
        (
            {"file": "m.yaml", "keep_out": "k"},
            {},
            "line 2: map.keep_out: unknown key 'keep_out'; did you mean 'keepout'?",
        ),
        ("m.pgm", {"m_pgm": PIXELS}, "m.pgm: is an image; name the YAML file"),
        ("m.yaml", {"m_yaml": GRID.format("x.pgm", 0, 0)}, "m.yaml, line 1: image: there is no file"),
        (
            "m.yaml",
            {"m_yaml": GRID.format("m.pgm", 0, 0), "m_pgm": b"P5 4 3 255 ab"},
            "m.pgm: is not a PGM, PNG or BMP",
        ),
        ("m.yaml", {"m_yaml": GRID.format("m.pgm", "up", 0)}, "m.yaml, line 3: origin[2]: expected a number"),
        ({"file": "m.yaml", "level": 1}, {"m_yaml": GRID}, "map.level: is only for an Open-RMF building"),
        ("b.yaml", {"b_yaml": BUILDING}, "line 2: map: the building has several levels; give 'level' as one of L1, L2"),
        (
            {"file": "b.yaml", "level": "L1"},
            {"b_yaml": BUILDING.replace("[3, 4, {}]", "[3, 9]")},
            "b.yaml, line 6: levels.L1.walls[0][1]: there is no vertex 9",
        ),
        ("r.osm", {"r_osm": roads(highway="service")[:-9]}, "r.osm, line 7: not valid XML"),
        ("r.osm", {"r_osm": roads(highway="service", access="no")}, "r.osm: has no roads for motor vehicles"),
        (
            "r.osm",
            {"r_osm": '<!DOCTYPE osm [<!ENTITY a "b">]><osm/>'},
            "r.osm: is not valid OpenStreetMap data: XML entities are not supported",
        ),
        ("r.gz", {"r_gz": gzip.compress(ROADS.encode())[:-20]}, "r.gz: is damaged or cut short"),
        (
            "c.json",
            {"c_json": collection(("Polygon", [[[0, 0], [5e5, 0], [0, 9], [0, 0]]], {}))},
            "not longitudes and latitudes",
        ),
        ("c.json", {"c_json": '{"roads": []}'}, "c.json: is no Nav2 map or route graph"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(load, chart, files, expected):
    with pytest.raises(InputError) as error:
        load(chart, {"x": 0, "y": 0}, **files)
    assert expected in str(error.value)


def test_swapped_coordinates_are_recognised(load):
    coast = collection(("Polygon", [[[4, 52], [4.01, 52], [4, 52.01], [4, 52]]], {}))
    with pytest.raises(InputError, match="line 4: .* are 'lat' and 'lon' swapped"):
        load("c.geojson", {"lat": 4, "lon": 51.99}, c_geojson=coast)


@pytest.mark.parametrize("make", real_maps.ALL)
def test_a_real_map_stands_alone_is_compact_and_joins_its_sites(shared_data, make):
    scenario = make(shared_data)
    text = scenario_text(scenario)
    assert len(text) < 150_000 and scenario_from_text(text, "copy") == scenario
    assert np.isfinite(Travel(scenario).table(scenario.fleet[0].type).duration).all()


def test_the_simplified_warehouse_covers_every_occupied_pixel_and_little_else(shared_data):
    solid = real_maps.warehouse(shared_data).ground.solid
    grey = np.asarray(Image.open(shared_data / "maps/nav2/warehouse.pgm"))[::-1]
    y, x = 0.03 * (np.indices(grey.shape) + 0.5) + np.array([-25, -15.1])[:, None, None]
    assert shapely.contains_xy(solid, x[grey < 90], y[grey < 90]).all()
    assert shapely.contains_xy(solid, x[grey > 250][::50], y[grey > 250][::50]).mean() < 0.02


def test_the_simplified_coast_covers_the_real_one(shared_data):
    scenario = real_maps.new_york(shared_data)
    boroughs = shapely.from_geojson((shared_data / "maps/coast/new-york-city-boroughs.geojson").read_text())
    shore = scenario.map.origin.project(shapely.get_coordinates(boroughs))
    assert shapely.dwithin(scenario.ground.solid, shapely.points(shore[::3]), 0.02).all()


def test_the_office_and_the_campus_have_their_known_sizes(shared_data, load):
    # Where the demonstrations of Open-RMF place their first robot.
    charger = real_maps.office(shared_data).site["charger1"]
    assert (charger.x, charger.y) == pytest.approx((10.43, -5.58), abs=0.01)
    campus = load(
        str(shared_data / "maps/rmf/campus.building.yaml"), {"at": "room_5"}, {"lat": 1.3004917, "lon": 103.7804785}
    )
    assert math.dist(*((site.x, site.y) for site in campus.sites)) < 0.02
