"""Three clients with the same ClOrdIDs on one exchange session, under drops, resends and crashes."""

import pytest

from tests.support.clients_simulation import ROUTES, ClientsWorld
from tests.support.simulation import simulate


@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 460), marks=pytest.mark.slow)], ids=len)
def test_nothing_is_lost_doubled_or_delivered_to_the_wrong_client(seeds):
    events = simulate(seeds, ClientsWorld, ROUTES)
    wanted = ("crash", "collision", "filled", "replaced", "cancelled", "another's OrderID", "another's ID", "TICK")
    assert min(events[name] for name in (*wanted, "THROTTLE")) > len(seeds) / 6, events
