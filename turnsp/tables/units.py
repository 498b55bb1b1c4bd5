"""Units that a header or a config file may name, as multiples of the metre and the second."""


def _spellings(*groups: tuple[float, str]) -> dict[str, float]:
    return {word: size for size, words in groups for word in words.split()}


LENGTH = _spellings(
    (1.0, "m metre metres meter meters"),
    (1000.0, "km kilometre kilometres kilometer kilometers"),
    (0.3048, "ft foot feet"),
    (1609.344, "mi mile miles"),
)
TIME = _spellings(
    (1.0, "s sec secs second seconds"),
    (60.0, "min mins minute minutes"),
    (3600.0, "h hr hrs hour hours"),
)
SPEED = _spellings(
    (1 / 3.6, "kmh kph kmph kmhr"),
    (0.44704, "mph mih"),
    (1.0, "ms mps"),
)
ALL = LENGTH | TIME | SPEED
