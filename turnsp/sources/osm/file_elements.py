"""OSM objects from files that libosmium cannot read as they are, in Overpass JSON's form."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, TypeAlias
from xml.parsers import expat

import ijson
import osmium

Element: TypeAlias = dict[str, Any]

KINDS = ("node", "way", "relation")
# What reading a malformed element raises, here or in the writer.
MALFORMED = (
    ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError,
    expat.ExpatError, ijson.JSONError,
)  # fmt: skip
_KIND_OF_LETTER = {kind[0]: kind for kind in KINDS}
_PYTHON_LIST = re.compile(r"\[\s*(['\"]).*\1\s*\]")


def from_json(path: Path) -> Iterator[Element]:
    with path.open("rb") as file:
        yield from json_elements(file)


def json_elements(file: IO[bytes]) -> Iterator[Element]:
    for element in ijson.items(file, "elements.item", use_float=True):
        if element["type"] in KINDS:
            yield element
        elif element.keys() & {"lat", "nodes", "members"}:  # Overpass's areas and counts have none
            raise ValueError(f"an object's type is {element['type']!r}, not node, way or relation")


def from_xml(path: Path) -> Iterator[Element]:
    finished: list[Element] = []
    opened: list[Element] = []  # the one object that the parser is inside, if any

    def start(name: str, attributes: dict[str, str]) -> None:
        if name in KINDS:
            opened.append(_xml_element(name, attributes))
        elif opened:
            _add_part(opened[-1], name, attributes)

    def end(name: str) -> None:
        if name in KINDS:
            finished.append(opened.pop())

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            parser.Parse(block)
            yield from finished
            finished.clear()
    parser.Parse(b"", True)
    yield from finished


def _xml_element(kind: str, attributes: dict[str, str]) -> Element:
    is_gone = attributes.get("action") == "delete" or attributes.get("visible") == "false"
    element: Element = {
        "type": kind,
        "id": int(attributes["id"]),
        "version": int(attributes.get("version") or 0),
        "visible": not is_gone,
        "tags": {},
    }
    if kind == "node":
        return element | (_position(attributes) or {})
    return element | ({"nodes": [], "geometry": []} if kind == "way" else {"members": []})


def _add_part(element: Element, name: str, attributes: dict[str, str]) -> None:
    if name == "tag":
        element["tags"][attributes["k"]] = attributes.get("v", "")
    elif name == "nd" and element["type"] == "way":
        element["geometry"].append(_position(attributes))
        if "ref" in attributes:
            element["nodes"].append(int(attributes["ref"]))
    elif name == "member":
        element["members"].append(attributes | {"ref": int(attributes["ref"])})


def _position(attributes: dict[str, str]) -> dict[str, float] | None:
    if "lat" not in attributes:
        return None
    return {"lat": float(attributes["lat"]), "lon": float(attributes["lon"])}


def from_osmnx_xml(path: Path) -> Iterator[Element]:
    """OSMnx writes tags as Python prints them: nan, True, ['primary', 'secondary']."""
    for element in from_xml(path):
        tags = {}
        for key, value in element["tags"].items():
            if _PYTHON_LIST.fullmatch(value):
                items = [item for _, item in re.findall(r"(['\"])(.*?)\1", value)]
                value = items[0] if key == "highway" else ";".join(items)
            if value not in ("nan", "None", ""):
                tags[key] = {"True": "yes", "False": "no"}.get(value, value)
        yield element | {"tags": tags}


def from_pbf(path: Path) -> Iterator[Element]:
    def position(location: osmium.osm.Location) -> dict[str, float] | None:
        return {"lat": location.lat, "lon": location.lon} if location.valid() else None

    for item in osmium.FileProcessor(osmium.io.File(str(path), "pbf"), osmium.osm.OBJECT):
        assert not isinstance(item, osmium.osm.Changeset)
        element: Element = {
            "type": _KIND_OF_LETTER[item.type_str()],
            "id": item.id,
            "version": item.version,
            "visible": item.visible,
            "tags": dict(item.tags) if item.tags else {},
        }
        if isinstance(item, osmium.osm.Node):
            element |= position(item.location) or {}
        elif isinstance(item, osmium.osm.Way):
            element["nodes"] = [node.ref for node in item.nodes]
            element["geometry"] = [position(node.location) for node in item.nodes]
        elif isinstance(item, osmium.osm.Relation):
            element["members"] = [
                {"type": _KIND_OF_LETTER[member.type], "ref": member.ref, "role": member.role}
                for member in item.members
            ]
        yield element
