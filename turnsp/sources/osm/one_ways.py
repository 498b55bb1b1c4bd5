"""In which directions a vehicle may travel a way."""

from functools import partial

from turnsp.sources.osm.timelines import Access, TagReader, Timeline, always

SIDES = ("forward", "backward")

_OPEN_SIDES = {
    **dict.fromkeys(("yes", "true", "1"), ("forward",)),
    **dict.fromkeys(("-1", "reverse"), ("backward",)),
    **dict.fromkeys(("no", "false", "0", "alternating"), SIDES),
    "reversible": (),
}


def one_way_rules(reader: TagReader, road_class: str) -> list[Timeline]:
    """One for each of `SIDES`."""
    kind = reader.kind
    keys = [f"oneway:{mode}" for mode in reversed(kind.modes)]
    usual: tuple[str, ...] = SIDES
    if reader.word("conveying") in SIDES:  # an escalator
        usual = (reader.word("conveying"),)
    if kind.obeys_traffic_rules and not _has_contraflow(reader):
        keys.insert(0, "oneway")
        if road_class == "motorway" or reader.word("junction") in ("roundabout", "circular"):
            usual = ("forward",)
    if "oneway" not in reader.roots:
        return [always(_access(side, usual)) for side in SIDES]
    return [
        reader.timeline(keys, partial(_read, reader, side), _access(side, usual)) for side in SIDES
    ]


def _access(side: str, open_sides: tuple[str, ...]) -> Access:
    return Access.OPEN if side in open_sides else Access.CLOSED


def _read(reader: TagReader, side: str, key: str, value: str) -> Access | None:
    meanings = [
        _OPEN_SIDES[word] for word in map(str.strip, value.split(";")) if word in _OPEN_SIDES
    ]
    if not meanings:
        reader.doubt(key)
    return min((_access(side, open_sides) for open_sides in meanings), default=None)


def _has_contraflow(reader: TagReader) -> bool:
    root = reader.kind.lane_key
    if not root:
        return False
    side, against = ("forward", "yes") if reader.word("oneway") == "-1" else ("backward", "-1")
    lanes = (root, f"{root}:left", f"{root}:right", f"{root}:both")
    return reader.word(f"{reader.kind.modes[0]}:{side}") in ("yes", "designated") or any(
        reader.word(lane).startswith("opposite")
        or (reader.word(f"{lane}:oneway") in (against, "no") and reader.word(lane) != "no")
        for lane in lanes
    )
