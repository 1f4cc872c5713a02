"""Several clients on one exchange session."""

import re
from functools import partial

import pytest

from gateway.inputs.errors import InputError
from gateway.runtime import controls
from gateway.runtime.config.loading import load
from gateway.trading.halts import Scope
from tests.support.processes import Line, b3fix, connect, eventually, http, json_lines
from tests.support.rig import LOGON, End, dialled, moment, write_config
from tests.support.wire import PARTIES, cancel, cross, fill, order, replace, report


def pool(names="ab", exchange=(), listen="127.0.0.1:9880", own=(), **policy):
    clients = {name: {"listen": listen, "sender_comp_id": "GATEWAY", "target_comp_id": name.upper()} for name in names}
    clients["a"] |= dict(own)
    return {"desk1": {"clients": clients, "exchange": dialled(**dict(exchange)), **policy}}


def log_on(gateway, name, extra=""):
    end = gateway.clients.get(name) or gateway.clients.setdefault(name, End(gateway, name.upper()))
    end.open(gateway.route.open_session(name).greet)
    end.send(f"{LOGON}|{extra}")
    assert end.take()[0][35] == "A" or extra
    return end


def two_clients(rig, config=(), **options):
    gateway = rig(config={"routes": pool(**options), **dict(config)}, up=False)
    gateway.clients = {}
    gateway.dial()
    return gateway, log_on(gateway, "a"), log_on(gateway, "b")


@pytest.fixture
def shared_session(rig):
    return partial(two_clients, rig)


def rest(gateway, client, changes="", order_id="X1"):
    """Returns the exchange's ID."""
    client.send(order(changes))
    sent = gateway.exchange.expect("35=D")
    gateway.exchange.send(report(f"{changes}|11={sent[11]}|37={order_id}|17=N{order_id}"))
    client.expect(f"150=0|37={order_id}")
    return sent[11]


def test_one_clordid_is_two_orders_and_nothing_else_in_a_body_changes(shared_session):
    gateway, a, b = shared_session()
    text = order(f"58=11=A, ação|{PARTIES}")
    a.send(text)
    b.send(text + "|95=6|96=|11=A||5149=x")
    first, second = gateway.exchange.take()
    assert first[11] != second[11] and re.fullmatch("[A-Z0-9]{1,20}", first[11])
    assert first.body.replace(first[11], "A") == text.removeprefix("35=D|") and "|96=|11=A|" in second.text
    gateway.exchange.send(report(f"11={second[11]}"), fill(f"11={first[11]}|37=X2"))
    assert b.expect("150=0").body == report().removeprefix("35=8|")
    a.expect("11=A|150=F")
    b.send(replace(), order())
    b.expect("58=DUPLICATE: ClOrdID A belongs to a live order")
    sent = gateway.exchange.expect(f"35=G|41={second[11]}")
    gateway.exchange.send(f"35=j|45={sent[34]}|372=G|379={sent[11]}|380=0")
    b.expect("35=j|45=3|379=A2")
    a.expect()


def test_a_crosss_ids(shared_session):
    gateway, a, _ = shared_session()
    a.send(cross())
    sent = gateway.exchange.expect("35=s")
    ids = [value for tag, value in sent.pairs if tag in (11, 548)]
    assert len(set(ids) - {"K", "X1", "X2"}) == 3
    gateway.exchange.send(fill(f"548={ids[0]}|11={ids[2]}|54=2"))
    a.expect("548=K|11=X2")


@pytest.mark.parametrize("mode", ["enforce", "shadow"])
def test_no_client_reaches_anothers_order(shared_session, mode):
    gateway, a, b = shared_session(mode=mode)
    theirs = rest(gateway, a)
    rest(gateway, b, "11=OWN", "X2")
    for naming in ("41=A", f"41={theirs}", "41=OWN|37=X1", "41=NONE|37=X1", "41=OWN|37=X9", "41=OWN|37=X2|55=DI1F27"):
        b.send(cancel(naming), replace(naming))
        b.expect("35=9|11=C|102=1|434=1|37=NONE", "35=9|11=A2|102=1|434=2")
    b.send("35=H|11=A|55=DI1F29|54=1", "35=H|11=OWN|37=X1|55=DI1F29|54=1")
    b.expect(*["35=8|150=I|39=8|103=5|37=NONE"] * 2)
    b.send(cancel("41=OWN") + f"|41={theirs}", cancel("41=OWN") + f"|041={theirs}", "35=AF|584=1|585=7", "35=K|66=1")
    b.expect("58=MALFORMED", "58=MALFORMED", "58=UNSUPPORTED", "58=UNSUPPORTED")
    gateway.exchange.expect()
    b.send(cancel("41=NONE|37=X2"), cancel("11=D|41=OWN|37=NONE"), "35=H|11=OWN|55=DI1F29|54=1")
    gateway.exchange.expect("35=F|41=NONE|37=X2", "35=F", "35=H")


@pytest.mark.parametrize(
    ("request_", "answer", "count"),
    [
        ("35=q|11=M|530=7", "35=r|11=M|531=7|533=2", 2),
        ("35=q|11=M|530=1|55=DI1F27", "35=r|531=1|533=1", 1),
        ("35=q|11=M|530=7|54=2", "35=r|533=0", 0),
        ("35=q|11=M|530=3", "35=r|531=0|58=UNSUPPORTED", 0),
        ("35=CA|11=M|1300=1|1373=3|6937=DI1", "35=BZ|11=M|1375=1", 2),
        ("35=CA|11=M|1300=1|1373=3|35505=7", "35=BZ|1375=0", 0),
        ("35=CA|11=M|1300=1|1373=2", "35=BZ|1375=0", 0),
    ],
)
def test_a_mass_cancel_becomes_cancels_of_the_clients_own(shared_session, request_, answer, count):
    gateway, a, b = shared_session()
    own = {rest(gateway, a): "A", rest(gateway, a, "11=B|55=DI1F27|44=13.700", "X2"): "B"}
    rest(gateway, b, order_id="X3")
    a.send(request_)
    a.expect(answer)
    cancels = gateway.exchange.take()
    assert len(cancels) == count
    for each in cancels:
        assert re.fullmatch("[A-Z0-9]{1,20}", each[11])
        gateway.exchange.send(report(f"11={each[11]}|41={each[41]}|37={each[37]}|55={each[55]}|150=4|39=4|151=0"))
        a.expect(f"150=4|11={own[each[41]]}|41={own[each[41]]}")
    b.expect()


def test_a_report_of_no_client_is_stored_and_raised(shared_session):
    gateway, a, b = shared_session()
    rest(gateway, a)
    gateway.exchange.send(fill("11=A|37=X7"), "35=AI|117=Q1", "35=j|372=H|379=A|380=0", report("11=|150=4|39=4"))
    a.expect("150=4|37=X1")
    b.expect()
    assert gateway.alerts == ["UNCLAIMED_REPORT"] * 3 and "37=X7" in b3fix("journal", gateway.path).stdout


def test_each_client_has_its_own_settings(shared_session):
    own = {"accounts": [4004], "limits": {"max_position": 15}, "reject_with": "execution_report"}
    gateway, a, b = shared_session(own=own | {"cancel_on_disconnect": True})
    rest(gateway, b, "1=4004", "X2")
    theirs = rest(gateway, a, "1=04004")
    a.send(order("11=B"), order("11=B|1=7"), order("11=B|1=4004|78=1|79=7"), order("11=B|1=4004|38=6"), order("1=4004"))
    a.expect(*["150=8|11=B|58=ACCOUNT"] * 3, "11=B|58=POSITION", "11=A|39=0|37=X1|58=DUPLICATE")
    a.drop()
    b.drop()
    gateway.exchange.expect(f"35=F|41={theirs}")


def test_a_halt_of_one_client_and_its_automatic_halt(shared_session):
    gateway, a, b = shared_session(own={"limits": {"max_fills_per_minute": 1}})
    ours, theirs = rest(gateway, a), rest(gateway, b, order_id="X2")
    gateway.exchange.send(*(fill(f"11={ours}|17=F{n}|39=1|32=1|14={n}|151={10 - n}") for n in (1, 2)))
    gateway.halt(Scope(client="b"), cancel=True)
    gateway.exchange.expect(f"35=F|41={theirs}")
    gateway.restart()
    assert list(gateway.engine.manager.halts.in_force) == [Scope("desk1", client="a"), Scope(client="b")]
    gateway.resume(Scope(client="b"))
    gateway.dial()
    a, b = log_on(gateway, "a"), log_on(gateway, "b")
    for each in (a, b):
        each.send(order("11=N"))
    a.expect("58=HALTED")
    gateway.exchange.expect("35=D")
    with pytest.raises(InputError, match="no client c"):
        gateway.halt(Scope(client="c"))


def test_an_absent_clients_reports_wait_and_its_reset_is_its_own(shared_session):
    gateway, a, b = shared_session()
    ours = rest(gateway, a)
    a.drop()
    gateway.exchange.send(fill(f"11={ours}"))
    gateway.restart()
    gateway.dial()
    rest(gateway, log_on(gateway, "b"), order_id="X2")
    a.next_out = 1
    a.open(gateway.route.open_session("a").greet)
    a.send(f"{LOGON}|141=Y")
    a.expect("35=A|34=1", "34=2|11=A|150=F")
    b.send("35=1|112=T")
    b.expect("35=0|34=4")


def test_an_order_that_never_arrived_is_refused_under_its_own_id(shared_session):
    gateway, a, _ = shared_session(reject_with="execution_report")
    a.send(order())
    gateway.exchange.drop()
    gateway.wait(6)
    gateway.dial()
    gateway.exchange.send("35=2|7=2|16=0")
    a.expect("150=8|11=A|58=STALE: A never reached the exchange")


def test_ids_over_the_day_roll(shared_session):
    gateway, a, _ = shared_session(config={"trade_date": None})
    lasting, traded = rest(gateway, a, "59=1"), rest(gateway, a, "11=B", "X2")
    gateway.exchange.send(fill(f"11={traded}|37=X2"))
    gateway.clock.set(moment("2026-03-11 09:00"))
    for _ in range(2):
        gateway.restart()
    gateway.exchange.next_out = a.next_out = 1
    gateway.dial()
    a = log_on(gateway, "a")
    assert rest(gateway, a, "11=B", "X3") not in (lasting, traded)
    gateway.exchange.send(fill(f"11={traded}|37=X2|17=BUST|19=F1|150=H"))
    a.expect("11=B|37=X2|150=H")
    a.send(order(), cancel())
    a.expect("58=DUPLICATE")
    gateway.exchange.expect(f"35=F|41={lasting}")


def test_a_flood_leaves_the_others_their_share(shared_session):
    gateway, a, b = shared_session(exchange={"max_messages_per_second": 30})
    passed = []
    for turn in range(60):
        a.send(*(order(f"11={turn}-{n}|1=1") for n in range(30)))
        if turn % 3 == 2:
            b.send(order(f"11={turn}|1=2"))
        passed += [each[1] for each in gateway.exchange.take()]
        gateway.wait(0.05)
    assert passed.count("2") == 20 and 45 <= passed.count("1") <= 60


def test_two_bursts_do_not_keep_a_third_client_from_its_share(shared_session):
    gateway, a, b = shared_session(names="abc", exchange={"max_messages_per_second": 12})
    c, passed = log_on(gateway, "c"), []
    for turn in range(3):
        gateway.wait(1.2)
        for end, count in ((b, 8), (a, 4), (c, 4)):
            end.send(*(order(f"11={turn}-{n}|1={end.name}") for n in range(count)))
        passed.append("".join(each[1] for each in gateway.exchange.take()))
    assert passed == ["BBBBBBBBAAAA", "BBBBAAAACCCC", "BBBBAAAACCCC"]


def test_the_gateways_own_cancel_is_never_named_to_a_client(shared_session):
    gateway, a, _ = shared_session()
    rest(gateway, a)
    a.send("35=q|11=M|530=7")
    own = gateway.exchange.expect("35=F")
    gateway.exchange.send(report(f"11={own[11]}|41={own[41]}|150=4|39=4|151=0"))
    a.send(cancel("11=LATE"))
    gateway.exchange.send(f"35=9|11={gateway.exchange.expect('35=F')[11]}|41={own[11]}|37=X1|39=4|102=0")
    a.expect("35=r", "150=4", "35=9|11=LATE|41=A")


def test_a_start_cannot_change_between_client_and_clients_over_live_orders(rig):
    gateway = rig(link="independent")
    gateway.rest()
    single, gateway.config["routes"] = gateway.config["routes"], pool()
    with pytest.raises(InputError, match="from client to clients with 1 live orders and 0 held"):
        gateway.restart()
    gateway.config["routes"] = single
    gateway.restart()
    gateway.route.orders.close("A", "4")
    gateway.route.transaction.commit()
    gateway.config["routes"], gateway.clients = pool(), {}
    gateway.restart()
    gateway.dial()
    gateway.clients["a"] = End(gateway, "A")
    gateway.clients["a"].next_out = 3
    log_on(gateway, "a")
    assert gateway.alerts[0] == "NOT_RESET"
    rest(gateway, log_on(gateway, "b"), order_id="X2")
    gateway.config["routes"] = single
    with pytest.raises(InputError, match="from clients to client with 1 live orders"):
        gateway.restart()


@pytest.mark.parametrize("how", ["one by one", "mass cancel"])
def test_cancels_take_turns_through_a_restart(shared_session, how):
    gateway, a, b = shared_session()
    for number in range(40):
        rest(gateway, a, f"11={number}", f"X{number}")
    theirs = rest(gateway, b, order_id="Y")
    gateway.reload(routes=pool(exchange={"max_messages_per_second": 4}))
    a.send(*([cancel(f"11=C{n}|41={n}") for n in range(40)] if how == "one by one" else ["35=q|11=M|530=7"]))
    b.send(cancel(), order("11=N"))
    b.expect("58=THROTTLE")
    assert len(gateway.exchange.take()) == 4
    gateway.restart()
    gateway.exchange.answer_call(gateway.route)
    gateway.exchange.send(LOGON)
    assert theirs in [each.get(41) for each in gateway.exchange.take()]


def test_cancelling_one_order_again_and_again_starves_nobody(shared_session):
    gateway, a, b = shared_session(exchange={"max_messages_per_second": 30})
    rest(gateway, a)
    a.send(*(cancel(f"11=C{n}") for n in range(500)))
    b.send(order())
    b.expect()
    assert gateway.exchange.take()[-1][35] == "D"


def test_a_reload_touches_only_the_clients_that_change(shared_session):
    gateway, a, b = shared_session()
    theirs = rest(gateway, b)
    gateway.reload(routes=pool("ac"))
    assert gateway.route.open_session("b") is None and "ROUTE_MISSING" in gateway.alerts
    b.expect("35=5")
    b.send("35=5")
    gateway.exchange.send(fill(f"11={theirs}"))
    rest(gateway, log_on(gateway, "c"), order_id="X2")
    a.expect()
    gateway.reload(routes=pool("abc"))
    b.open(gateway.route.open_session("b").greet)
    b.send(LOGON)
    b.expect("35=A", "11=A|150=F")


def test_an_order_is_found_by_either_id(shared_session):
    gateway, a, b = shared_session(config={"drop_copies": {"main": dialled("MONITOR")}})
    ours, theirs = rest(gateway, a), rest(gateway, b, order_id="X2")
    gateway.listen("copy:main", "MONITOR").send(report(f"11={ours}"))
    a.send(replace("44=13.502"))
    assert not gateway.alerts
    for words in (["--id", ours], ["--id=A", "--client=a"]):
        story = [(row["client"], row["what"]) for row in json_lines("journal", gateway.path, *words) if row["client"]]
        assert story == [("a", what) for what in ("forwarded", "to client", "refused", "to client")]
    assert {row["client"] for row in json_lines("journal", gateway.path, "--id=A")} == {"a", "b", None}
    assert [row["id"] for row in json_lines("replay", gateway.path)] == ["A", "A", ours, "A2"]
    assert controls.live_order(gateway.route, "A", "b") is controls.live_order(gateway.route, theirs)
    with pytest.raises(InputError, match="each of a, b"):
        controls.live_order(gateway.route, "A")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [({"link": "tied"}, "independent"), ({"mode": "bypass"}, "apart"), ({"pass_types": "S"}, "apart")],
)
def test_what_cannot_be_shared(tmp_path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        load(write_config(tmp_path, routes=pool(**options)))


def test_through_sockets_with_reloads_and_ctl(processes):
    def config(names):
        routes = pool(names, {"connect": processes.orders}, processes.clients)
        return {"routes": routes, "admin": {"listen": processes.admin}}

    processes.exchange()
    processes.gateway(config("ab"), ready="(exchange) next in")
    a, b = (Line(connect(processes.clients), name).log_on() for name in "AB")
    a.ask(order(), "11=A|150=0")
    b.ask(order("54=2|38=4"), "11=A|150=0", "11=A|150=F|54=2")
    a.expect("11=A|150=F|54=1")
    b.ask(order("11=B|44=13.400"), "150=0")
    processes.configure(config("ac"))
    assert "client b of desk1 cannot be removed while it has 1 live orders: B" in processes.ctl("reload").stderr
    assert processes.ctl("halt", "--client=b", "--cancel", "--reason=leaving").stdout.endswith("1 ended, 0 left\n")
    assert processes.ctl("reload").exit_code == 0
    b.expect("150=4|11=B", "35=5")
    assert processes.ctl("sequence", "desk1", "client", "--client=c", "--next-out=7").exit_code == 0
    eventually(lambda: 'route="desk1",side="client:c"' in http(processes.admin, "/metrics")[1])
    Line(connect(processes.clients), "C").ask(LOGON, "35=A|34=7")
    a.ask(cancel(), "150=4|11=C|41=A|34=4")


def test_two_routes_of_one_gateway_never_use_the_same_id(rig):
    second = pool(listen="127.0.0.1:9890", exchange={"name": "SECOND"})["desk1"]
    gateway, sent = rig(config={"routes": pool() | {"desk2": second}}, up=False), []
    gateway.wait(1)
    for name, sender in (("desk1", "GATEWAY"), ("desk2", "SECOND")):
        exchange, client = gateway.listen(name, sender), End(gateway, "A")
        client.open(gateway.engine.groups[name].open_session("a").greet)
        client.send(LOGON, *(order(f"11={number}") for number in range(100)))
        gateway.halt(Scope(name), cancel=True)
        gateway.wait(1, 0.25)
        sent += [each[11] for each in exchange.take() if 11 in each]
    assert len(set(sent)) == len(sent) == 400
