"""The routes that one search returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

from turnsp.arrays import Floats
from turnsp.network.network import Network
from turnsp.routes import choice, exports
from turnsp.routes.route import Route
from turnsp.routes.stop_reason import StopReason, stop_message
from turnsp.settings import Settings

if TYPE_CHECKING:
    import geopandas


@dataclass(frozen=True, eq=False, repr=False)
class Routes(Sequence[Route]):
    """Routes for one trip, best first.

    Attributes:
        overlap: Entry `[i][j]` is the share of route `i` that route `j` also uses.
        stop_reason: Why there are no more routes; `stop_message` says it in a sentence.
        warnings: What the caller should know about this result.
    """

    routes: tuple[Route, ...]
    overlap: Floats
    stop_reason: StopReason
    warnings: list[str]
    network: Network
    settings: Settings
    path_sizes: Floats
    find_near_misses: Callable[[], tuple[Route, ...]]

    @cached_property
    def near_misses(self) -> tuple[Route, ...]:
        """With fewer than `k` routes: the next most useful, each past the limits in `exceeds`."""
        return self.find_near_misses()

    @property
    def stop_message(self) -> str:
        return stop_message(self.stop_reason, self.settings)

    def shares(self, scale: float = choice.DEFAULT_SCALE) -> list[choice.Share]:
        """Each route's path-size factor and its shares under multinomial and path-size logit.

        A route's utility is `-scale × stretch`.
        """
        return choice.shares([route.stretch for route in self], self.path_sizes.tolist(), scale)

    def to_geojson(self, scale: float = choice.DEFAULT_SCALE) -> dict[str, Any]:
        """An RFC 7946 FeatureCollection. Geometry is null without geographic coordinates."""
        about = exports.about(self.network, self.settings)
        about |= {
            "logit_scale": scale,
            "stop_reason": str(self.stop_reason),
            "warnings": [*self.warnings],
        }
        features = [exports.feature(route, record) for route, record in self._records(scale)]
        return {"type": "FeatureCollection", "turnsp": about, "features": features}

    def to_geodataframe(self, scale: float = choice.DEFAULT_SCALE) -> "geopandas.GeoDataFrame":
        """One row a route. It has no CRS where the network has no geographic coordinates."""
        records = [record for _, record in self._records(scale)]
        return exports.geodataframe(records, [route.line for route in self], self.network)

    def to_gpx(self) -> str:
        """One GPX track a route."""
        return exports.gpx(self, self.network)

    def to_csv(self, scale: float = choice.DEFAULT_SCALE) -> str:
        """One row a route, with its geometry as WKT."""
        return exports.csv([record for _, record in self._records(scale)], self, self.network)

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return self.to_geojson()

    def _records(self, scale: float) -> list[tuple[Route, dict[str, Any]]]:
        return [
            (r, exports.record(r, share)) for r, share in zip(self, self.shares(scale), strict=True)
        ]

    def _repr_html_(self) -> str:
        from turnsp.routes.notebook import notebook_map

        return notebook_map(self)

    @overload
    def __getitem__(self, index: int) -> Route: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Route]: ...
    def __getitem__(self, index: int | slice) -> Route | Sequence[Route]:
        return self.routes[index]

    def __iter__(self) -> Iterator[Route]:
        return iter(self.routes)

    def __len__(self) -> int:
        return len(self.routes)

    def __repr__(self) -> str:
        return f"<turnsp.Routes: costs {', '.join(f'{route.cost:g}' for route in self)}>"
