"""When the rows of a profile hold."""

from datetime import datetime, timedelta

import pytest

import turnsp

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


@pytest.fixture
def with_profile(write):
    network = turnsp.load(write("links.csv", "link_id,from,to,seconds,class\n1,a,b,10,main"))
    return lambda table: network.with_profile(write("p.csv", table))


def cost_at(network, moment):
    day, hour = moment.split()
    depart = datetime(2026, 3, 2) + timedelta(days=DAYS.index(day), hours=int(hour))
    return turnsp.alternatives(network, "a", "b", depart=depart)[0].cost


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("link,start,end,factor\n1,07:00,09:00,2", {"mon 6": 10, "mon 7": 20, "sun 9": 10}),
        ("link,from,to,factor\n1,0700,0900,2", {"mon 8": 20, "mon 13": 10}),
        ("link,start,end,factor\n1,22:00,05:00,2", {"mon 4": 20, "mon 12": 10, "mon 23": 20}),
        ("link,start,end,factor\n1,0:00,24:00,2", {"mon 0": 20, "mon 23": 20}),
        ("link,start,end,factor\n1,0:00,,3\n1,7:00,9:00,2", {"mon 8": 20, "mon 10": 30}),
        ("link,class,start,end,factor\n,main,0:00,,3\n1,,7:00,9:00,2", {"mon 8": 20, "mon 9": 30}),
        ("link,from,to,start,factor\n1,7,9,0:00,2", {"mon 8": 20, "mon 13": 20}),
        ("link,day,start,end,factor\n1,Mon-Fri,7:00,9:00,2", {"fri 8": 20, "sat 8": 10}),
        ("link,day,start,end,factor\n1,Sunday,22:00,2:00,2", {"mon 1": 20, "sun 1": 10}),
        ("link,day,start,factor\n1,weekdays,7:00,2\n1,weekdays,9:00,1", {"tue 8": 20, "sun 8": 10}),
        ("link,day,start,factor\n1,,0:00,2\n1,Fri,0:00,4", {"thu 8": 20, "fri 8": 40, "sat 0": 20}),
        ("link,start,factor,mon,sat\n1,0:00,2,0,1", {"mon 8": 10, "sat 8": 20}),
    ],
)  # fmt: skip
def test_ends_and_days(with_profile, table, expected):
    network = with_profile(table)
    assert {moment: cost_at(network, moment) for moment in expected} == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("link,day,start,factor\n1,1,7:00,2", "'1' names no day"),
        ("link,start,end,factor\n1,7:00,soon,2", "row 2, column 'end'"),
        ("link,start,end,factor\n1,7:00,9:00,2\n1,8:00,10:00,3", "row 3.*row 2 gives '1' another"),
    ],
)
def test_mistakes(with_profile, table, message):
    with pytest.raises(turnsp.InputError, match=message):
        with_profile(table)


def test_a_profile_says_what_it_did_not_use(with_profile):
    profile = with_profile("link,start,time (min),month,source,factor\n1,7:00,,May,x,2").profile
    assert "p.csv, columns not used: time (min), month, source." in profile.reading
    assert profile.warnings == ("p.csv: the column 'month' is not used, and may matter.",)
