"""Add up what the chunks of a batch bring: counts, failures and link flows."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from turnsp.arrays import Floats
from turnsp.batch.job import Chunk, Failure, Loads
from turnsp.batch.writers import Format, Write
from turnsp.roads.roads import Roads

_FAILURES_KEPT = 100
_FLOWS_AT_ONCE = 2000
_MODELS = ("mnl", "psl")


@dataclass
class SelectedLink:
    """How many trips use a selected link, and their flow on it."""

    name: str
    trips: int = 0
    flow_mnl: float = 0.0
    flow_psl: float = 0.0


@dataclass
class BatchReport:
    """What a batch did. `failures` holds the first hundred; `failures_path` lists them all."""

    trips: int = 0
    routes: int = 0
    failed: int = 0
    failures: list[Failure] = field(default_factory=list)
    failures_path: Path | None = None
    flows_path: Path | None = None
    warnings: list[str] = field(default_factory=list)
    reading: list[str] = field(default_factory=list)
    demand: float = 0.0  # that was routed
    selected: list[SelectedLink] = field(default_factory=list)
    selected_path: Path | None = None
    # Not public.
    has_demand: bool = field(default=False, repr=False)
    failed_demand: float = field(default=0.0, repr=False)
    cost: float = field(default=0.0, repr=False)
    link_flows: Floats | None = field(default=None, repr=False)  # (link, column of the flows)

    def add(self, chunk: Chunk, link_count: int) -> None:
        self.trips += chunk.trips
        self.has_demand |= chunk.has_demand
        self.routes += len(chunk.rows)
        self.failed += len(chunk.failures)
        self.failures += chunk.failures[: _FAILURES_KEPT - len(self.failures)]
        self.demand += chunk.demand
        self.failed_demand += chunk.failed_demand
        self.cost += chunk.cost
        for use in chunk.uses:
            selected = self.selected[use.selection - 1]
            selected.trips += 1
            selected.flow_mnl += use.flow_mnl
            selected.flow_psl += use.flow_psl
        if chunk.loads:
            if self.link_flows is None:
                self.link_flows = np.zeros((link_count, len(_MODELS) * (1 + len(self.selected))))
            _load(self.link_flows, chunk.loads)


def _load(link_flows: Floats, loads: Loads) -> None:
    by_route = np.hstack([loads.flows, *(loads.flows * row[:, None] for row in loads.selected)])
    for column, flows in enumerate(by_route.T):
        np.add.at(link_flows[:, column], loads.links, np.repeat(flows, loads.sizes))


def flow_columns(selection_count: int) -> dict[str, type]:
    """After all the flow comes, for each selected link, the flow of the routes that use it."""
    kinds = ["flow", *(f"select{number + 1}" for number in range(selection_count))]
    texts = dict.fromkeys(("link_id", "from_node", "to_node", "street"), str)
    return {**texts, **{f"{kind}_{model}": float for kind in kinds for model in _MODELS}}


def write_flows(roads: Roads, flows: Floats, form: Format, write: Write) -> None:
    used, shapes = np.flatnonzero(flows.any(axis=1)), roads.shapes
    names = flow_columns(flows.shape[1] // len(_MODELS) - 1)
    for links in np.array_split(used, len(used) // _FLOWS_AT_ONCE + 1):
        ids = (
            roads.link_id[links],
            roads.node_id[roads.tail[links]],
            roads.node_id[roads.head[links]],
        )
        texts = [map(str, column.tolist()) for column in ids]
        rows = zip(
            *texts, map(roads.street_name, links.tolist()), *flows[links].T.tolist(), strict=True
        )
        records = (dict(zip(names, row, strict=True)) for row in rows)
        write([
            form.encode(record, shapes.line(link), shapes.geographic)
            for record, link in zip(records, links.tolist(), strict=True)
        ])  # fmt: skip
