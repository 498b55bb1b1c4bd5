"""Recognise an OSM file by its content, and put XML into the one form that libosmium reads."""

import bz2
import codecs
import gzip
import re
import zlib
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from turnsp.errors import InputError
from turnsp.files import check_unpacked_size, read_head

_BLOCK = 1 << 22
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_DELETION = re.compile(r"""action\s*=\s*["']delete|visible\s*=\s*["']false""")
_FAILED_QUERY = re.compile(r"<remark>\s*(runtime error[^<]*)")


class Unpacked(NamedTuple):
    path: Path
    format: str
    deleted: frozenset[tuple[str, int]] = frozenset()  # ("n", "w" or "r"; id)


def is_pbf(head: bytes) -> bool:
    return b"OSMHeader" in head[:32]


def unpack(path: Path, scratch: Path) -> Unpacked:
    head = read_head(path)
    if is_pbf(head):
        return Unpacked(path, "pbf")
    opener = gzip.open if head[:2] == b"\x1f\x8b" else bz2.open if head[:3] == b"BZh" else open
    plain, has_deletions, size, tail = scratch / "plain.osm", False, 0, ""
    try:
        with opener(path, "rb") as source, plain.open("w", encoding="utf-8") as target:
            block = source.read(_BLOCK)
            decoder = codecs.getincrementaldecoder(_encoding(block))()
            text = _standard_start(decoder.decode(block), path.name)
            while block:
                size += len(block)
                check_unpacked_size(path.name, size)
                has_deletions = has_deletions or bool(_DELETION.search(tail + text))
                if failure := _FAILED_QUERY.search(tail + text):
                    raise InputError(
                        f"{path.name} is incomplete: the server said {failure[1].strip()!r}. "
                        "Download it again."
                    )
                target.write(text)
                tail, block = text[-40:], source.read(_BLOCK)
                text = decoder.decode(block)
        return Unpacked(plain, "osm", _deleted(plain) if has_deletions else frozenset())
    except (OSError, EOFError, zlib.error, UnicodeError, LookupError, expat.ExpatError) as error:
        raise damaged(path, error) from error


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path.name} is damaged, cut short or not an OpenStreetMap file ({error}). "
        "Download or export it again."
    )


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    match = _DECLARED_ENCODING.search(start[:200])
    declared = codecs.lookup(match[1].decode()).name if match else "utf-8"
    if not declared.startswith("utf") and not start.startswith(codecs.BOM_UTF8):
        return declared
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError as error:
        line = start.count(b"\n", 0, error.start) + 1
        raise UnicodeError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    return "utf-8-sig"


def _standard_start(text: str, name: str) -> str:
    """Drop the declaration, which may no longer be true, and supply a missing version."""
    declaration = _DECLARATION.match(text)
    text = text[declaration.end() :] if declaration else text
    root = re.search(r"<osm(\s[^>]*)?>", text[:100_000])
    if root is None:
        raise InputError(f"{name} is not an OpenStreetMap file: it is neither PBF nor OSM XML.")
    if re.search(r"\sversion\s*=", root[0]):
        return text
    return f'{text[: root.start()]}<osm version="0.6"{text[root.start() + 4 :]}'


def _deleted(path: Path) -> frozenset[tuple[str, int]]:
    """Editors keep deleted objects in the file, and libosmium does not tell them apart."""
    deleted = set()

    def note(tag: str, attributes: dict[str, str]) -> None:
        is_gone = attributes.get("action") == "delete" or attributes.get("visible") == "false"
        if is_gone and re.fullmatch(r"-?\d{1,18}", attributes.get("id", "")):
            deleted.add((tag[0], int(attributes["id"])))

    parser = expat.ParserCreate()
    parser.StartElementHandler = note
    with path.open("rb") as file:
        parser.ParseFile(file)
    return frozenset(deleted)
