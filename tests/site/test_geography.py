import json

import pytest
import shapely

from monitor.errors import GhostmonError
from monitor.site import load_site
from monitor.site.geography import as_geojson

# In UTM zone 31 north, the equator at 3° E is (500 000, 0), and a thousandth of a degree north is 110.53 m.
LINE = {"type": "LineString", "coordinates": [[3, 0, 15], [3, 0.001, 15]]}


def boundary(folder, content, crs=None, encoding="utf-8"):
    text = content if isinstance(content, str) else json.dumps(content)
    (folder / "edge.geojson").write_text(text, encoding)
    system = f'crs = "{crs}"' if crs else ""
    (folder / "site.toml").write_text(f'name = "a"\n[map]\nboundary = "edge.geojson"\n{system}')
    return shapely.get_coordinates(shapely.from_wkt(load_site(folder).map.boundary.wkt)).ravel()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_degrees_become_the_headers_metres(tmp_path, encoding):
    features = [{"type": "Feature", "geometry": x, "properties": None} for x in (LINE, None)]
    found = boundary(tmp_path, {"type": "FeatureCollection", "features": features}, "EPSG:32631", encoding)
    assert found == pytest.approx([500_000, 0, 500_000, 110.53], abs=0.01)


def test_outlines_go_out_in_degrees_and_anticlockwise():
    square = shapely.box(500_000, 0, 500_100, 110.53, ccw=False)
    found = shapely.geometry.shape(as_geojson(square.wkb, "EPSG:32631"))
    assert found.exterior.is_ccw
    assert found.bounds == pytest.approx([3, 0, 3.0009, 0.001], abs=2e-6)
    assert shapely.geometry.shape(as_geojson(square.wkb, None)).equals(square)


@pytest.mark.parametrize(
    ("content", "crs", "said"),
    [
        (LINE, None, "edge.geojson is in longitude and latitude"),
        (LINE, "EPSG:4326", "is in degrees"),
        (LINE, "EPSG:0", "no known system"),
        ("[1, 2", None, "edge.geojson is not GeoJSON"),
        ({"type": "Polygon", "coordinates": [[[0, 0], [1]]]}, None, "edge.geojson is not GeoJSON"),
        ({"type": "FeatureCollection", "features": []}, None, "edge.geojson holds no shape"),
    ],
)
def test_what_cannot_be_placed_is_refused(tmp_path, content, crs, said):
    with pytest.raises(GhostmonError, match=said):
        boundary(tmp_path, content, crs)
