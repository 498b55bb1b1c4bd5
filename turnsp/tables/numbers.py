"""Numbers as people type them: decimal commas, thousands marks and typographic minus signs."""

import re
import unicodedata

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", re.ASCII)
    for mark, group in (".,", ",.")
}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes sense of it."""
    text = _SPACED.sub("", unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-"))
    values = {}
    for mark, group in (".,", ",."):
        digits = text.replace(group, "") if _GROUPED[mark].fullmatch(text) else text
        if group not in digits and _PLAIN.fullmatch(digits.replace(mark, ".")):
            values[mark] = float(digits.replace(mark, "."))
    return values
