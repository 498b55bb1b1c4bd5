"""`turnsp info`."""

from collections import Counter

from turnsp.commands.printing import aligned, emit, warn
from turnsp.network.network import Network
from turnsp.turns.layers import listed_rules, u_turn_points
from turnsp.turns.u_turns import Spot


def info(network: Network) -> None:
    roads, rules = network.roads, listed_rules(network.turns)
    bans = [rule for rule in rules if rule.is_ban]
    spots = Counter(Spot(spot).label for spot in u_turn_points(network.turns)[1])
    area = ",".join(f"{edge:.5f}" for edge in roads.shapes.bounds())
    plane = "a plain plane" + ", with an invented layout" * network.layout_is_invented
    rows = [
        ("Network", network.name),
        ("Nodes", f"{roads.node_count:,}"),
        ("Links", f"{roads.link_count:,}"),
        ("Bounds", f"{area} (W,S,E,N)" if roads.shapes.geographic else plane),
        ("Vehicle", roads.vehicle.kind),
        (
            "Cost",
            {"s": "seconds", "min": "minutes", "m": "metres"}.get(roads.cost_unit, "as given"),
        ),
        ("Drives on", f"the {network.turns.policy.drive_on}"),
        (
            "Restrictions",
            f"{network.restriction_count:,} ({len(network.skipped_relations):,} skipped)",
        ),
        (
            "Banned turns",
            f"{len(bans):,} ({sum(bool(ban.when) for ban in bans):,} timed, "
            f"{sum(len(ban.links) > 2 for ban in bans):,} via a way)",
        ),
        ("Priced turns", f"{len(rules) - len(bans):,}"),
        (
            "U-turn points",
            ", ".join(f"{count:,} {name}" for name, count in spots.most_common()) or "0",
        ),
        ("Data", roads.attribution or "your own"),
        *((f"Skipped {relation}", reason) for relation, reason in network.skipped_relations),
    ]
    warn(network.warnings)
    reading = "".join(aligned([(sentence,)]) for sentence in network.reading)
    emit(f"{aligned(rows)}\n{reading}", None)
