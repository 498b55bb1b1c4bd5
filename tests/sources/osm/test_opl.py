from turnsp.sources.osm import opl


def test_points_are_read_exactly():
    fields = ["Nn7x-0.0000001y48,n-2xy", "N", f"Nn{2**60 + 1}x179.9999999y-8.05"]
    assert [column.tolist() for column in opl.parse_points(fields)] == [
        [7, -2, 2**60 + 1],
        [-0.0000001, 999, 179.9999999],
        [48, 999, -8.05],
    ]
    assert [len(column) for column in opl.parse_points([])] == [0, 0, 0]


def test_escapes_that_look_like_others():
    assert opl.unescape("%25%20%25%%20%S%e3%o") == "%20% São"
