"""Let any text through a console, whatever its encoding."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "turnsp-nearest-ascii"
_NEAREST = {"×": "x", "→": "->", "–": "-", "−": "-", "’": "'", "©": "(c)", "°": " deg", "ß": "ss"}


def tolerate_any_encoding() -> None:
    codecs.register_error(_HANDLER, _nearest_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _nearest_ascii(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _NEAREST.get(letter) or plain or "?", error.start + 1
