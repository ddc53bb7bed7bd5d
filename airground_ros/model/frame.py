"""The site's own flat frame, and its tie to WGS 84."""

from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Proj
from shapely.geometry.base import BaseGeometry

Xy = tuple[float, float]
Xyz = tuple[float, float, float]
Shape = TypeVar("Shape", bound=BaseGeometry)


@cache
def _projection(lat: float, lon: float) -> Proj:
    return Proj(proj="tmerc", lat_0=lat, lon_0=lon, k=1, ellps="WGS84")


@dataclass(frozen=True, slots=True)
class Frame:
    """Metres east and north of an origin; true to a part in 100,000 within 25 km of it."""

    lat: float
    lon: float

    def to_local(self, *, lat: float, lon: float) -> Xy:
        east, north = _projection(self.lat, self.lon)(lon, lat)
        return float(east), float(north)

    def to_lon_lat(self, position: Xy | Xyz) -> Xy:
        lon, lat = _projection(self.lat, self.lon)(position[0], position[1], inverse=True)
        return float(lon), float(lat)

    def points_to_local(self, lon_lat: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.column_stack(_projection(self.lat, self.lon)(lon_lat[:, 0], lon_lat[:, 1]))

    def points_to_lon_lat(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        project = _projection(self.lat, self.lon)
        return np.column_stack(project(points[:, 0], points[:, 1], inverse=True))

    def shape_to_local(self, shape: Shape) -> Shape:
        return shapely.transform(shape, self.points_to_local)

    def shape_to_lon_lat(self, shape: Shape) -> Shape:
        return shapely.transform(shape, self.points_to_lon_lat)
