"""Small OSM networks drawn in ASCII. Letters are nodes, and a way is named by its letters."""

import math
from xml.sax.saxutils import quoteattr

import turnsp

METRES_A_DEGREE = 111_195


class Scenario:
    """`ways` is "ab bc", or maps each way to its tags. A relation is ("ab", "b", "bc", tags).

    A way is residential unless it says otherwise; a tag of None is left out.
    One line down is `step` metres, and so is two characters across.
    """

    def __init__(
        self,
        folder,
        picture,
        ways,
        relations=(),
        nodes=None,
        step=100,
        at=(48.0, 11.0),
        vehicle="car",
    ):
        self.places = {
            letter: (
                round(at[0] - row * step / METRES_A_DEGREE, 7),
                round(
                    at[1] + column / 2 * step / METRES_A_DEGREE / math.cos(math.radians(at[0])), 7
                ),
            )
            for row, line in enumerate(picture.strip("\n").splitlines())
            for column, letter in enumerate(line)
            if letter.isalnum()
        }
        ways = {way: {} for way in ways.split()} if isinstance(ways, str) else ways
        self.way_ids = {way: number for number, way in enumerate(ways, 1)}
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
        for letter, (lat, lon) in self.places.items():
            tags = _tags((nodes or {}).get(letter, {}))
            lines.append(f'<node id="{ord(letter)}" lat="{lat}" lon="{lon}">{tags}</node>')
        for way, tags in ways.items():
            refs = "".join(f'<nd ref="{ord(letter)}"/>' for letter in way)
            tags = _tags({"highway": "residential"} | tags)
            lines.append(f'<way id="{self.way_ids[way]}">{refs}{tags}</way>')
        for number, (*roles, tags) in enumerate(relations, 1):
            members = "".join(
                self._member(name, role)
                for role, names in zip(("from", "via", "to"), roles, strict=True)
                for name in names.split()
            )
            tags = {"restriction": tags} if isinstance(tags, str) else tags
            lines.append(
                f'<relation id="{number}">{members}{_tags({"type": "restriction"} | tags)}</relation>'
            )
        self.xml = "\n".join([*lines, "</osm>\n"])
        self.path = folder / "scenario.osm"
        self.path.write_text(self.xml, encoding="utf-8")
        self.network = turnsp.load(self.path, vehicle=vehicle)

    def _member(self, name, role):
        kind, ref = ("node", ord(name)) if len(name) == 1 else ("way", self.way_ids.get(name, 999))
        return f'<member type="{kind}" ref="{ref}" role="{role}"/>'

    def routes(self, trip, **settings):
        return turnsp.alternatives(self.network, *(self.places[end] for end in trip), **settings)

    def spell(self, route):
        """The letters that a route passes, in order."""
        return "".join(
            letter
            for lon, lat in route.coordinates
            for letter, place in self.places.items()
            if math.dist(place, (lat, lon)) < 1e-6
        )

    def best(self, trip, **settings):
        try:
            return self.spell(self.routes(trip, k=1, **settings)[0])
        except turnsp.NoRouteError:
            return None

    def with_rules(self, **rules):
        self.network = self.network.with_rules(**rules)
        return self

    def price(self, letters, cost):
        self.network = self.network.with_turns([(*map(ord, letters), cost)])
        return self


def _tags(tags):
    pairs = ((key, value) for key, value in tags.items() if value is not None)
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in pairs)


def grid(size, **tags):
    """The picture and the ways of a square grid, whose corners are the first and last letter."""
    letters = [chr(0x4E00 + number) for number in range(size * size)]
    rows = [letters[start : start + size] for start in range(0, len(letters), size)]
    lines = [*rows, *zip(*rows, strict=True)]
    picture = "\n".join(" ".join(row) for row in rows)
    return picture, {"".join(line): tags for line in lines}, letters[0] + letters[-1]
