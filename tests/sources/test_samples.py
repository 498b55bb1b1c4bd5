import random

import turnsp


def test_coquimbo_is_credited_and_mostly_has_three_routes():
    network, rng = turnsp.load("coquimbo"), random.Random(0)
    assert "OpenStreetMap" in network.roads.attribution
    assert "no mapped turn bans" in network.reading[0]
    assert network.warnings == ()
    nodes = network.roads.node_id.tolist()
    counts = [len(turnsp.alternatives(network, *rng.sample(nodes, 2))) for _ in range(100)]
    assert sum(count >= 3 for count in counts) >= 85


def test_a_folder_that_a_sample_hides_is_mentioned(write, tmp_path, monkeypatch):
    write("kim/links.csv", "from,to,cost\n1,2,1")
    monkeypatch.chdir(tmp_path)
    assert "give ./kim" in turnsp.load("kim").warnings[0]
    assert turnsp.load("./kim").roads.link_count == 1
