"""The positions that a spread's fills leave in its legs."""

from gateway.admin import views
from gateway.runtime import controls
from tests.support.rig import LOGON, End, route
from tests.support.wire import fill, order

LIMITS = {"limits": {"max_position": 100_000}}


def positions(gateway):
    return {row["symbol"]: row["position"] for row in views.status(gateway.engine)["account_positions"]}


def test_a_restart_estimates_the_legs_as_they_were_when_the_spread_traded(rig):
    gateway, terms = rig(config=LIMITS), "55=DIIF27F29|38=1000|44=-0.200"
    gateway.rest(terms)
    gateway.reported(fill(f"{terms}|32=1000|14=1000|31=-0.200"))
    before = positions(gateway)
    gateway.engine.enact(controls.set_prices(gateway.engine, {"DI1F29": "16.000"}, "ana").entries)
    gateway.restart()
    assert positions(gateway) == before
    assert before["DI1F27"] < -2000


def test_two_routes_spreads_with_one_clordid_are_two_orders(rig):
    second = route({"listen": "127.0.0.1:9890"}, {"name": "SECOND"}, link="independent")
    gateway, terms = rig(config=LIMITS | {"routes": {"desk1": route(), "desk2": second}}), "1=7|55=WI1J26M26|44=3000"
    exchange, client = gateway.listen("desk2", "SECOND"), End(gateway, "CLIENT1")
    client.open(gateway.engine.groups["desk2"].open_session().greet)
    client.send(LOGON, order(f"{terms}|54=2"))
    assert gateway.verdict(order(terms)) is None
    gateway.exchange.send(fill(f"{terms}|31=3000"), fill("1=7|17=L1|442=2|55=WINM26|31=184000"))
    exchange.send(fill(f"{terms}|54=2|37=X2|17=F2|31=3000|32=4|14=4|151=6|39=1"))
    assert positions(gateway) == {"WINJ26": -6, "WINM26": 6}
