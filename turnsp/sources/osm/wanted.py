"""What a download must fetch, as Overpass filters, for every kind of vehicle to work on it."""

from turnsp.roads.vehicle_kinds import HIGHWAY_CLASSES

WAY_FILTERS = (
    f'["highway"~"^({"|".join(HIGHWAY_CLASSES)})$"]',
    '["route"~"^(ferry|shuttle_train)$"]',
    '["man_made"="pier"]',
)
RELATION_FILTERS = ('["type"~"^restriction"]', '["route"="ferry"]')
