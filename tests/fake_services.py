"""A loopback server that answers as Overpass and Nominatim do, from the Helsinki sample."""

import json
import re
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlparse

import osmium
import shapely

from turnsp.files import bundled

KAMPPI = (24.936, 60.165, 24.946, 60.172)
PLACES = {
    "kamppi": shapely.box(*KAMPPI),
    "finland": shapely.box(20, 60, 31, 70),
    "senate square 1": shapely.Point(24.9522, 60.1690),
}
_QUERY = re.compile(
    r"\[out:json\]\[timeout:\d+\];(?P<open>\()?(?P<type>way|relation)"
    r'\["(?P<key>\w+)"~"(?P<pattern>[^"]+)"\]\(poly:(?P<quote>["\'])(?P<poly>[-\d. ]+)(?P=quote)\);'
    r"(?(open)>;\);)out;"
)


@cache
def _sample():
    elements = {"node": {}, "way": {}, "relation": {}}
    names = {"n": "node", "w": "way", "r": "relation"}
    for item in osmium.FileProcessor(bundled("sample_data") / "helsinki.osm.pbf"):
        element = {"type": names[item.type_str()], "id": item.id, "tags": dict(item.tags)}
        if item.is_node():
            element |= {"lat": item.lat, "lon": item.lon}
        elif item.is_way():
            element["nodes"] = [node.ref for node in item.nodes]
        else:
            element["members"] = [
                {"type": names[m.type], "ref": m.ref, "role": m.role} for m in item.members
            ]
        elements[element["type"]][item.id] = element
    return elements


def run_query(match):
    data, numbers = _sample(), [float(number) for number in match["poly"].split()]
    area = shapely.Polygon(zip(numbers[1::2], numbers[::2], strict=True))
    inside = {
        n for n, node in data["node"].items() if shapely.contains_xy(area, node["lon"], node["lat"])
    }

    def touches(element):
        if element["type"] == "relation":
            members = (data[m["type"]].get(m["ref"]) for m in element["members"])
            return any(touches(member) for member in members if member)
        return not inside.isdisjoint(element.get("nodes", [element["id"]]))

    found = [
        element
        for element in data[match["type"]].values()
        if re.search(match["pattern"], element["tags"].get(match["key"], "")) and touches(element)
    ]
    nodes = {node for way in found for node in way["nodes"]} if match["open"] else set()
    return [data["node"][node] for node in sorted(nodes & data["node"].keys())] + found


class FakeServices(ThreadingHTTPServer):
    """`faults` maps "way", "relation" or "search" to the replies that come before good ones."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests, self.faults = [], {}
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        match = _QUERY.fullmatch(parse_qs(body)["data"][0])
        if match is None or self.path != "/interpreter":
            return self._send(400, "static error")
        return self._answer(match["type"], {"version": 0.6, "elements": run_query(match)})

    def do_GET(self):
        shape = PLACES.get(parse_qs(urlparse(self.path).query)["q"][0].lower().split(",")[0])
        matches = []
        if shape:
            west, south, east, north = map(str, shape.bounds)
            point = {"lat": str(shape.centroid.y), "lon": str(shape.centroid.x), "importance": 0.5}
            matches = [
                point
                | {"boundingbox": [south, north, west, east], "geojson": shape.__geo_interface__}
            ]
        self._answer("search", matches)

    def _answer(self, kind, reply):
        self.server.requests.append((kind, self.headers["User-Agent"]))
        fault = (self.server.faults.get(kind) or [None]).pop(0)
        if isinstance(fault, int):
            self._send(fault, "<html>busy</html>")
        elif isinstance(fault, str):
            self._send(200, fault)
        else:
            self._send(200, json.dumps(reply | fault if fault else reply))

    def _send(self, status, text):
        self.send_response(status)
        self.send_header("Content-Length", str(len(text.encode())))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *args):
        """Keep the test output clean."""
