import pytest


@pytest.fixture
def bypass(scenario):
    """From y to z, by the short cut abc with these tags on it and on its node b, or else round."""

    def build(way=None, node=None, **options):
        ways = {"ya": {}, "abc": way or {}, "cz": {}, "adec": {}}
        picture = "y a b c z\n\n\n\n  d   e"
        return scenario(picture, ways, nodes={"b": node or {}}, **options)

    return build
