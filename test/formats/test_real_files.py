"""Files as real tools save them. Areas are compared with GDAL's reading, on the ellipsoid."""

import json
import math

import numpy as np
import pytest
import shapely
from pyogrio import raw
from pyproj import Geod, Transformer

GDAL_READS = [
    "aerpaw_geofence.kml",
    "berlin_holes.geojson",
    "fields_3d.geojson",
    "google_inner_boundaries.kml",
    "hong_kong_epsg3857.geojson",
    "hong_kong_wgs84.geojson",
    "lakes_utm17.shp",
    "new_zealand_multipolygon_antimeridian.geojson",
    "nyc_boroughs_feet_shp.zip",
    "qgc_polygon.kml",
    "soho_buildings.gpkg",
]


def area_m2(shape):
    dense = shapely.orient_polygons(shapely.segmentize(shape, 0.01))
    return Geod(ellps="WGS84").geometry_area_perimeter(dense)[0]


def load(folder, path, lon, lat, key="regions"):
    folder.write("p.csv", f"lat,lon\n{lat},{lon}")
    keys = {"regions": "p.csv", key: path}
    return folder.load(depots=f"[{{lat: {lat}, lon: {lon}}}]", **keys).site


@pytest.mark.parametrize("name", GDAL_READS)
def test_a_layer_has_the_right_area(folder, shared_data, name):
    path = shared_data / "gis" / name
    meta, _, blobs, _ = raw.read(f"/vsizip/{path}/nybb_16a" if name.endswith("zip") else path)
    project = Transformer.from_crs(meta["crs"], 4326, always_xy=True).transform
    shapes = shapely.transform(shapely.from_wkb(blobs), lambda xy: np.column_stack(project(*xy.T)))
    site = load(folder, path, *shapes[0].centroid.coords[0])
    found = [region.shape.area for region in site.regions]
    # The Chatham Islands lie 600 km east of the frame's origin, where it stretches areas by 1%.
    leeway = 0.02 if name.startswith("new_zealand") else 1e-4
    assert found == pytest.approx([area_m2(shape) for shape in shapes], rel=leeway)


@pytest.mark.parametrize(
    "name", ["qgc_survey", "qgc_structure_scan", "qgc_fence_polygon", "qgc_fence_polygon_circles"]
)
def test_a_plan_gives_its_survey_or_else_its_fence(folder, shared_data, name):
    path = shared_data / "gis" / f"{name}.plan"
    plan = json.loads(path.read_text())
    item = (plan["geoFence"]["polygons"] or plan["mission"]["items"])[-1]
    corners = [(lon, lat) for lat, lon in item["polygon"]]
    (region,) = load(folder, path, *corners[0]).regions
    assert region.shape.area == pytest.approx(area_m2(shapely.Polygon(corners)), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "lon", "lat", "zones", "ceilings"),
    [
        ("ed269_che1.json", 6.9, 46.5, 5, 4),
        ("ed269_sample.json", 6.16, 46.2, 1, 0),
        ("ed318_circle.json", 2.6, 50.1, 0, 1),
        ("ed318_collection.json", 2.6, 49.0, 1, 2),
        ("ed318_sample.json", 7.4, 46.9, 2, 1),
        ("uas_zones_2024.kmz", -8.9, 38.8, 314, 0),
    ],
)
def test_published_zones_load(folder, shared_data, name, lon, lat, zones, ceilings):
    site = load(folder, shared_data / "gis" / name, lon, lat, key="no_fly")
    assert (len(site.no_fly), len(site.altitude)) == (zones, ceilings)
    if name == "ed269_che1.json":
        assert site.no_fly[0].shape.area == pytest.approx(math.pi * 3000**2, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "reason"),
    [("qgc_no_area.plan", "holds no area"), ("google_samples_mixed.kml", "more than 3,000 km")],
)
def test_a_file_is_refused_for_the_right_reason(folder, shared_data, name, reason):
    keys = {"regions": shared_data / "gis" / name, "depots": "[{lat: 37.42, lon: -122.08}]"}
    assert reason in folder.refusal(**keys)
