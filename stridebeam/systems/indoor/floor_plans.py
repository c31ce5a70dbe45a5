"""Floor plans: GeoJSON (RFC 7946), an image, or a TOML file that describes one image for each floor."""

import io
import json
import math
import posixpath
import tomllib
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import AliasChoices, BaseModel, ConfigDict, Field, ValidationError

from stridebeam.io import files
from stridebeam.schemas.arrays import Bools, Floats
from stridebeam.schemas.problems import InputError, Problem, Report
from stridebeam.systems.indoor.methods.building import SHAFTS, Building
from stridebeam.systems.indoor.methods.raster import STRUCTURE, Shape, rasterise
from stridebeam.systems.indoor.schemas import BAD_PLAN, PLAN_SHAPE_IGNORED, PLAN_WITHOUT_SCALE, IndoorSettings

PLAN_NAMES = ("plan.geojson", "plan.json", "plan.toml", "plan.png", "plan.jpg")
EARTH_RADIUS_M = 6_371_000
MAX_SPAN_DEG = 0.05  # a few kilometres: anything wider is not one building's longitudes
SYNONYMS = {"elevator": "lift", "stair": "stairs", "staircase": "stairs", "stairwell": "stairs", "doorway": "door"}
Scale = Annotated[float | None, Field(gt=0, validation_alias=AliasChoices("metres_per_unit", "metres_per_pixel"))]
Level = Annotated[int, Field(ge=-50, le=300)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class _Properties(_Strict):
    model_config = ConfigDict(extra="ignore")
    kind: str = "room"
    name: str = ""
    floor: Level = Field(default=0, validation_alias=AliasChoices("floor", "level"))
    to_floor: Level | None = None
    elevation_m: float | None = None


class _Collection(_Strict):
    model_config = ConfigDict(extra="ignore")
    features: list[dict[str, Any]]
    metres_per_unit: Scale = None
    north_deg: float | None = None


class _ImageRoom(_Strict):
    name: str = ""
    kind: str = "room"
    box: tuple[float, float, float, float] | None = None
    polygon: list[tuple[float, float]] = []


class _ImageFloor(_Strict):
    image: str
    floor: Level = 0
    elevation_m: float | None = None
    metres_per_unit: Scale = None
    rooms: list[_ImageRoom] = []


class _ImagePlan(_Strict):
    floors: list[_ImageFloor]
    metres_per_unit: Scale = None
    north_deg: float | None = None


def find_plan(folder: str, settings: IndoorSettings) -> str | None:
    """The path of a study's plan: the one that its settings name, or the first of PLAN_NAMES that is there."""
    if settings.plan:
        return _beside(folder, settings.plan)
    return next((path for name in PLAN_NAMES if files.exists(path := files.join(folder, name))), None)


def read_plan(path: str, settings: IndoorSettings, report: Report) -> Building:
    """The building, or an InputError. What the plan leaves out comes from the settings."""
    try:
        data = files.read_bytes(path)
        images = _image_plan(path, data)
        floors = images.floors if images else []
        pictures = tuple(files.read_bytes(_beside(posixpath.dirname(path), floor.image)) for floor in floors)
        building, notes = _build(path, data, pictures, settings.model_dump_json())
    except InputError as error:
        raise InputError(replace(error.problem, file=path)) from None
    except files.StorageError:
        raise
    except OSError as error:
        cause = f"{error.filename or path} cannot be opened: {error.strerror or error}"
        raise BAD_PLAN.error(f"The plan cannot be used: {cause}.", remedy="Check the path.", file=path) from None
    except (ValueError, RecursionError, shapely.errors.ShapelyError) as error:
        raise BAD_PLAN.error(f"The plan cannot be used: {_cause(error)}.", file=path) from None
    for note in notes:
        report(replace(note, file=path))
    return building


def _beside(folder: str, name: str) -> str:
    return name if not folder or posixpath.isabs(name) or files.is_remote(name) else files.join(folder, name)


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc'])) or 'its top level'}: {first['msg'].lower()}"
    return f"it is not valid JSON ({error})" if isinstance(error, json.JSONDecodeError) else str(error).rstrip(".")


def _image_plan(path: str, data: bytes) -> _ImagePlan | None:
    """The floors of a TOML file or of a single image; None for GeoJSON."""
    extension = path.rpartition(".")[2].lower()
    if extension == "toml":
        return _ImagePlan.model_validate(tomllib.loads(_text(data)))
    if extension in ("json", "geojson"):
        return None
    return _ImagePlan(floors=[_ImageFloor(image=posixpath.basename(path))])


def _text(data: bytes) -> str:
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


@lru_cache(maxsize=2)  # every recording of a study asks for the same plan
def _build(path: str, data: bytes, pictures: tuple[bytes, ...], settings_json: str) -> tuple[Building, list[Problem]]:
    settings = IndoorSettings.model_validate_json(settings_json)
    notes: list[Problem] = []
    if images := _image_plan(path, data):
        shapes = []
        for floor, picture in zip(images.floors, pictures, strict=True):
            scale = floor.metres_per_unit or images.metres_per_unit or settings.metres_per_unit
            shapes += _image_shapes(floor, picture, scale)
        stated_elevations = {floor.floor: floor.elevation_m for floor in images.floors if floor.elevation_m is not None}
        if len({floor.floor for floor in images.floors}) < len(images.floors):
            raise ValueError("two images have the same floor number")
        north_deg = images.north_deg
    else:
        collection = _Collection.model_validate(json.loads(_text(data)))
        shapes, stated_elevations = _features(collection, notes.append)
        shapes, north_deg = _in_metres(shapes, collection.metres_per_unit or settings.metres_per_unit)
        north_deg = north_deg if collection.north_deg is None else collection.north_deg
    elevations = _elevations(sorted({shape.level for shape in shapes}), stated_elevations, settings.storey_m)
    building = rasterise(shapes, elevations, settings.north_deg if north_deg is None else north_deg, settings.cell_m)
    drawn = {(room.name, building.levels[room.floor]) for room in building.rooms}
    for shape in shapes:
        if shape.name and shape.kind not in STRUCTURE and (shape.name, shape.level) not in drawn:
            notes.append(PLAN_SHAPE_IGNORED.problem(f"{shape.name!r} on floor {shape.level} has no floor to stand on."))
    return building, notes


def _kind(text: str) -> str:
    kind = text.strip().lower() or "room"
    return SYNONYMS.get(kind, kind)


def _features(collection: _Collection, report: Report) -> tuple[list[Shape], dict[int, float]]:
    """The shapes in the plan's own units, and the elevation in metres of each floor that states one."""
    shapes = []
    elevations = {}
    for number, feature in enumerate(collection.features, 1):
        try:
            given = {str(key).lower(): value for key, value in (feature.get("properties") or {}).items()}
            facts = _Properties.model_validate({key: value for key, value in given.items() if value not in (None, "")})
            geometry = shapely.force_2d(shapely.geometry.shape(feature["geometry"]))
            if geometry.is_empty or not np.isfinite(shapely.get_coordinates(geometry)).all():
                raise ValueError("it has no usable coordinates")
        except (KeyError, TypeError, AttributeError, IndexError):
            raise ValueError(f"feature {number} has no usable geometry or properties") from None
        except (ValueError, shapely.errors.ShapelyError) as error:
            raise ValueError(f"feature {number}: {_cause(error)}") from None
        kind = _kind(facts.kind)
        geometry = shapely.make_valid(geometry)
        if "kind" not in given and geometry.length and not geometry.area:
            kind = "wall"
        if kind not in ("wall", "door", "obstacle") and not geometry.area:
            report(PLAN_SHAPE_IGNORED.problem(f"Feature {number} ({facts.name or kind}) is not a polygon."))
            continue
        if facts.elevation_m is not None:
            elevations[facts.floor] = facts.elevation_m
        last = facts.to_floor if kind in SHAFTS and facts.to_floor is not None else facts.floor
        low, high = sorted((facts.floor, last))
        shapes += [Shape(geometry, kind, level, facts.name.strip()) for level in range(low, high + 1)]
    # A lift from floor -1 to floor 1 does not make a floor 0 in a building that has none.
    levels = {shape.level for shape in shapes if shape.kind not in SHAFTS}
    return [shape for shape in shapes if shape.level in levels], elevations


def _in_metres(shapes: list[Shape], scale: float | None) -> tuple[list[Shape], float | None]:
    """The shapes scaled, and north if they were in longitude and latitude, which count from the south-west corner."""
    if not shapes:
        raise ValueError("it has no room and no outline")
    left, bottom, right, top = shapely.total_bounds([shape.geometry for shape in shapes])
    if scale:
        offset = np.zeros(2)
        factor = np.full(2, scale)
        north_deg = None
    elif max(right - left, top - bottom) < MAX_SPAN_DEG and abs(left) <= 180 and abs(bottom) <= 90:
        factor = math.radians(EARTH_RADIUS_M) * np.array([math.cos(math.radians(bottom)), 1])
        offset = np.array([left, bottom])
        north_deg = 0.0
    else:
        size = f"{right - left:.4g} by {top - bottom:.4g} units"
        raise PLAN_WITHOUT_SCALE.error(f"The plan has no scale: it measures {size}, which are not degrees.")
    return _transformed(shapes, lambda xy: (xy - offset) * factor), north_deg


def _transformed(shapes: list[Shape], move: Callable[[Floats], Floats]) -> list[Shape]:
    return [replace(shape, geometry=shapely.transform(shape.geometry, move)) for shape in shapes]


def _elevations(levels: list[int], stated: dict[int, float], storey_m: float) -> dict[int, float]:
    """A floor with no stated height lies whole storeys from the nearest that has one."""
    anchors = stated or {min(levels, key=abs, default=0): 0.0}
    anchored_levels = [level for level in anchors if level in levels]
    heights = {}
    for index, level in enumerate(levels):
        nearest = min(anchored_levels, key=lambda anchor: abs(anchor - level), default=level)
        heights[level] = anchors.get(nearest, 0.0) + (index - levels.index(nearest)) * storey_m
    if any(heights[upper] <= heights[lower] for lower, upper in pairwise(levels)):
        raise ValueError("a floor's elevation_m is not above that of the floor below")
    return heights


def _image_shapes(floor: _ImageFloor, picture: bytes, scale: float | None) -> list[Shape]:
    """Dark pixels are walls. Rooms are given in pixels from the top left, as image editors show them."""
    dark = _dark_pixels(picture, floor.image)
    if scale is None:
        raise PLAN_WITHOUT_SCALE.error(f"The image {floor.image} has no scale.")
    height, width = dark.shape
    walls = _outline_of(dark)
    rooms = []
    for room in floor.rooms:
        if not room.box and len(room.polygon) < 3:
            raise ValueError(f"room {room.name!r} needs a box or a polygon")
        outline = shapely.box(*room.box) if room.box else shapely.make_valid(shapely.Polygon(room.polygon))
        rooms.append(Shape(outline, _kind(room.kind), floor.floor, room.name.strip()))
    # The white margin round a drawing is not part of the building.
    inside = shapely.box(0, 0, width, height) if walls.is_empty else walls.convex_hull
    shapes = [Shape(inside, "outline", floor.floor), Shape(walls, "wall", floor.floor), *rooms]
    flip = np.array([scale, -scale])
    shift = np.array([0, height * scale])
    return _transformed(shapes, lambda xy: xy * flip + shift)


def _outline_of(pixels: Bools) -> Any:
    """The area of the true pixels: one box for each run in a row, made as tall as the rows below it repeat."""
    tops = np.flatnonzero(np.r_[True, (pixels[1:] != pixels[:-1]).any(axis=1)])
    bottoms = np.r_[tops[1:], len(pixels)]
    bands, edges = np.nonzero(np.diff(np.pad(pixels[tops], ((0, 0), (1, 1))), axis=1))
    bands = bands[::2]  # each run has a left and a right edge
    return shapely.union_all(shapely.box(edges[::2], tops[bands], edges[1::2], bottoms[bands]))


def _dark_pixels(picture: bytes, name: str) -> Bools:
    from PIL import Image, ImageOps

    try:
        image = ImageOps.exif_transpose(Image.open(io.BytesIO(picture)))
        if image.mode.startswith("I"):  # 16-bit grey, which a conversion would clip
            return np.asarray(image) < 2**15
        on_white = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    except (OSError, SyntaxError, Image.DecompressionBombError):
        raise ValueError(f"{name} is not an image that can be read, nor named .geojson or .toml") from None
    return np.asarray(on_white.convert("L")) < 128
