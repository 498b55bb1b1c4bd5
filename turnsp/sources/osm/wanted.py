"""What a download must fetch, as Overpass filters, for every kind of vehicle to work on it."""

from turnsp.roads.vehicle_kinds import HIGHWAY_CLASSES
from turnsp.sources.osm.ferries import FERRY_ROUTES

WAY_FILTERS = (
    f'["highway"~"^({"|".join(HIGHWAY_CLASSES)})$"]',
    f'["route"~"^({"|".join(FERRY_ROUTES)})$"]',
    '["man_made"="pier"]',
)
RELATION_FILTERS = ('["type"~"^restriction"]', '["route"="ferry"]')
