"""The pairs of points at distance 0, which no class (a, b] holds."""

from ..core.errors import counted, listed, warn
from ..core.places import shared_places
from ..core.points import Points


def warn_of_coincident_pairs(sites: Points, lowest_limit: float) -> None:
    """Count the pairs at one place, if the classes start at 0 and so seem to hold them."""
    if lowest_limit > 0 or (places := shared_places(sites)) is None:
        return
    pairs = int(places.sizes @ (places.sizes - 1)) // 2
    sharing = sites.ids[places.sizes[places.of_row] > 1]
    warn(
        f"Left out: {counted(pairs, 'pair')} of rows at distance 0 ({listed(sharing, 4)}), since "
        "a class of distances does not hold its lower limit. To count each place once, average "
        "its rows first."
    )
