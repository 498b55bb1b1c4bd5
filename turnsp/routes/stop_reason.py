"""Why a search returned the number of routes that it did."""

from enum import StrEnum

from turnsp.settings import Settings


class StopReason(StrEnum):
    FOUND_ALL = "found_all"
    MAX_OVERLAP = "max_overlap"
    MAX_STRETCH = "max_stretch"
    REPEAT = "repeat"
    NO_OTHER_ROUTE = "no_other_route"
    GAVE_UP = "gave_up"


def stop_message(reason: StopReason, settings: Settings, *, has_near_misses: bool) -> str:
    """The reason in a sentence, with the setting that would help."""
    overlap, slower = f"{settings.max_overlap:.0%}", f"{settings.max_stretch - 1:.0%}"
    if reason is StopReason.MAX_OVERLAP and settings.method == "paper":
        return (
            f"The next route shares more than {overlap} with an earlier one, so the paper's method "
            "stops. Raise alpha or Op, or use the balanced method."
        )
    either = "Raise the overlap limit (Op), or the stretch limit."
    no_help = "Loosening the limits a little adds no sensible route."
    return {
        StopReason.FOUND_ALL: "Found all the routes that were asked for.",
        StopReason.MAX_OVERLAP: (
            f"Every other sensible route found shares more than {overlap} with one of these. "
            + (either if has_near_misses else no_help)
        ),
        StopReason.MAX_STRETCH: (
            f"Every other route costs over {slower} more than the best. "
            + ("Raise the stretch limit." if has_near_misses else no_help)
        ),
        StopReason.REPEAT: (
            "The search found the same route again, so the paper's method stops. "
            "Raise alpha or lower Op, to penalise used links more."
        ),
        StopReason.NO_OTHER_ROUTE: "There is no other sensible route between these points.",
        StopReason.GAVE_UP: "The search gave up after finding only routes with needless loops.",
    }[reason]
