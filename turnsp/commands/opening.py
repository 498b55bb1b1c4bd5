"""The network that a command's options describe."""

from typing import Any

import turnsp
from turnsp.network.network import Network


def open_network(source: str, given: dict[str, Any]) -> Network:
    network = turnsp.load(source, nodes=given["nodes"], crs=given["crs"])
    rules = {name: given.get(name) for name in ("u_turns", "drive_on", "turn_lanes", "ban_across")}
    network = network.with_rules(**rules)
    if given.get("turns"):
        network = network.with_turns(given["turns"])
    return network.with_profile(given["profile"]) if given.get("profile") else network
