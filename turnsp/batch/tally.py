"""Add up what the chunks of a batch bring: counts, failures and link flows."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from turnsp.arrays import Floats
from turnsp.batch.job import Chunk, Failure
from turnsp.batch.writers import Format, Write
from turnsp.roads.roads import Roads

FLOW_COLUMNS: dict[str, type] = {
    "link_id": str, "from_node": str, "to_node": str, "street": str,
    "flow_mnl": float, "flow_psl": float,
}  # fmt: skip
_FAILURES_KEPT = 100
_FLOWS_AT_ONCE = 2000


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
    # Not public.
    has_demand: bool = field(default=False, repr=False)
    link_flows: Floats | None = field(default=None, repr=False)  # (link, model)

    def add(self, chunk: Chunk, link_count: int) -> None:
        self.trips += chunk.trips
        self.has_demand |= chunk.has_demand
        self.routes += len(chunk.rows)
        self.failed += len(chunk.failures)
        self.failures += chunk.failures[: _FAILURES_KEPT - len(self.failures)]
        if chunk.loads:
            if self.link_flows is None:
                self.link_flows = np.zeros((link_count, 2))
            routes, *models = zip(*chunk.loads, strict=True)
            links, sizes = np.concatenate(routes), [len(route) for route in routes]
            for model, flows in enumerate(models):
                np.add.at(self.link_flows[:, model], links, np.repeat(flows, sizes))


def write_flows(roads: Roads, flows: Floats, form: Format, write: Write) -> None:
    used, shapes = np.flatnonzero(flows.any(axis=1)), roads.shapes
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
        records = (dict(zip(FLOW_COLUMNS, row, strict=True)) for row in rows)
        write([
            form.encode(record, shapes.line(link), shapes.geographic)
            for record, link in zip(records, links.tolist(), strict=True)
        ])  # fmt: skip
