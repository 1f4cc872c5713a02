"""What is read from the gateway's files must be what the live gateway said. Each function in `READERS` is one check."""

from datetime import datetime

from tests.system.failure import require, same
from tests.system.model import ACCOUNTS, BUY, ROUTE_OF, ROUTES, Model

# These events may be about one order.
_OF_AN_ORDER = {
    "EARLIER_TRADE",
    "CANCEL",
    "BYPASS",
    "VIOLATION",
    "MISMATCH",
    "UNMATCHED_FILL",
    "DISAGREEMENT",
    "ACKNOWLEDGED",
}
_OF_AN_ORDER |= {"NEAR_LIMIT", "LIMIT_BREACH", "EARLIER_TRADE"}


def _today(world):
    return [each for each in world.judged if each.day == world.day]


def _id(row):
    """A cross is one row, which may bear the ClOrdID of either side."""
    return row["id"] and row["id"].removesuffix("s")


def _refusal(replayed):
    return replayed["code"] if replayed["verdict"] == "reject" else None


def replay_of_journal(world, chance):
    """It has the drop copy's verdicts too, between those of the routes."""
    rows, remarks = world.gateway.replay_journal()
    require("replay of the journal finds no difference", "would not give" not in remarks, remarks)
    replayed = iter([(row["date"], _id(row), row["symbol"], row["quantity"], _refusal(row)) for row in rows])
    for each in world.judged:
        terms = each.request.sides[0]
        wanted = str(each.day), each.id, terms.symbol, str(terms.quantity), each.code
        require("replay of the journal gives each verdict", wanted in replayed, wanted)


def replay_of_log(world, chance):
    """Today's log of the tied route's client, by B3's rules alone.

    Replay passes what only a halt or a limit refused, so an ID that comes again may mean another order to it.
    """
    judged = [each for each in _today(world) if each.request.client == "solo"]
    if not judged:
        return
    rows = world.gateway.replay_log(world.peers["solo"].log)
    same("replay of a log judges each order once", list(map(_id, rows)), [j.id for j in judged])
    ids = [own_id for each in judged for own_id in each.request.ids]
    unclear = {own_id for own_id in ids if ids.count(own_id) > 1}
    for row, each in zip(rows, judged, strict=True):
        named = each.request.ids + ([each.replaced[0]] if each.replaced else [])
        if not unclear.isdisjoint(named):
            unclear.update(named)  # and so may each later ID of that order
        else:
            require("replay of a log judges as the gateway does", _refusal(row) in each.codes_in_log, row)


def checker(world, chance):
    """It knows the configuration and one order, as does a new model. The live gateway was held to the same model."""
    client = chance.choice(["solo", "a", "c"])
    route, model = ROUTE_OF[client], Model()
    model.limits = {place: limits for place, limits in world.model.limits.items() if place in ("firm", route)}
    check = world.gateway.checker(world.day, route).check
    for each in world.judged:
        terms = each.request.sides[0]
        centre = min(world.model.centres.possible[terms.symbol])
        model.centres.move(terms.symbol, centre)
        side = "buy" if terms.side == BUY else "sell"
        verdict = check(terms.symbol, side, terms.quantity, terms.price, centre, account=terms.account)
        alone = each.request._replace(client=client, sides=[terms], replaced=None)
        require("Checker judges as the gateway does", verdict.code in model.verdicts(alone), f"{terms}: {verdict}")


def report(world, chance):
    rows = world.gateway.report()

    def section(name):
        return [row for row in rows if row["section"] == name]

    for name, is_refused in (("orders", False), ("refusals", True)):
        listed = [row for row in section(name) if row["route"] in ROUTES]
        judged = [each for each in _today(world) if bool(each.code) == is_refused]
        got = [(row["route"], _id(row), row["account"], row["code"] if is_refused else None) for row in listed]
        wanted = [(ROUTE_OF[j.request.client], j.id, ", ".join(_accounts(j)), j.code) for j in judged]
        same(f"the report's {name}", got, wanted)
    same("each order in the report has its ID", [row for row in section("orders") if not row["id"]], [])
    held = {(row["account"], row["symbol"]): int(row["position"]) for row in section("positions")}
    same("the report's positions", {key: net for key, net in held.items() if net}, world.model.positions())
    _check_names("report", rows, [halt for halt in world.halts_set if halt[0] == world.day])

    today = {place: world.alerts[place] for place in world.todays_alerts()}
    got = [(row["code"], row["text"], row["acknowledged_by"]) for row in section("alerts")]
    wanted = [(each["code"], each["text"], world.acknowledged.get(place, "")) for place, each in today.items()]
    same("the report's alerts", sorted(each[:2] for each in got), sorted(each[:2] for each in wanted))
    same("an acknowledgement is of the alert that was seen", sorted(got), sorted(wanted))


def _check_names(where, rows, halts):
    texts = [row["text"] or "" for row in rows]
    for _, by, reason in halts:
        require(f"the {where} has who halted, and why", any(by in text and reason in text for text in texts), by)
    same(f"the {where} keeps accents", [text for text in texts if "?" in text], [])


def _accounts(judged):
    return list(dict.fromkeys(each.account for each in judged.request.sides))


# Searches. A time tells which request a row is.


def _chain(world, own_id):
    """Each ID, with its client, that replaces, cancels and crosses join to this one."""
    names = {(client, own_id) for client in ROUTE_OF}
    links = [_names(each) for each in world.judged] + world.cancels
    while more := {name for link in links if link & names for name in link} - names:
        names |= more
    return names


def _names(judged):
    ids = judged.request.ids + ([judged.replaced[0]] if judged.replaced else [])
    return {(judged.request.client, each) for each in ids}


def _queries(world, chance):
    """Each option alone, and a mix of two, all drawn from what has happened."""
    for _ in range(2 if world.judged else 0):
        each = chance.choice(world.judged)
        options = {"account": chance.choice(_accounts(each)) or ACCOUNTS[0], "id": each.request.ids[0]}
        options |= {"code": each.code or "TICK"}
        yield dict([chance.choice(list(options.items()))])
        yield dict(chance.sample(list(options.items()), 2))


def _check_found(world, where, query, found):
    """A request may be found through another of its chain, and a replace by the account that it would leave."""
    chain = _chain(world, query.get("id"))
    for each in world.judged:
        account, is_of_code = query.get("account"), query.get("code") in (None, each.code)
        must = is_of_code and account in (None, *_accounts(each)) and query.get("id") in (None, *each.request.ids)
        may = is_of_code and account in (None, *_accounts(each), each.replaced and each.replaced[1])
        may = may and ("id" not in query or _names(each) & chain)
        times, what = found.count(round(each.time, 3)), f"{query}: {each.request.client}'s {each.request.ids}"
        require(f"{where} finds each order once", times == 1 or not must, f"{what} is found {times} times")
        require(f"{where} finds no other order", may or not times, what)


def console_search(world, chance):
    for query in _queries(world, chance):
        rows = [row for row in world.gateway.console_search(**query) if row["route"] in ROUTES and row["type"]]
        rows = [row for row in rows if row["outcome"] == "refused" or "code" not in query]  # a warning has a code too
        _check_found(world, "the console", query, [round(row["time"], 3) for row in rows])


def journal_search(world, chance):
    for query in _queries(world, chance):
        rows = world.gateway.journal(**query)
        kinds = ("refused",) if "code" in query else ("refused", "forwarded")
        times = [round(datetime.fromisoformat(row["time"]).timestamp(), 3) for row in rows if row["what"] in kinds]
        _check_found(world, "the journal", query, times)
        if "id" in query:
            events = [(row["code"], row["text"]) for row in rows if not row["message"]]
            same("an order's story has no other event", [each for each in events if each[0] not in _OF_AN_ORDER], [])


def journal_events(world, chance):
    if world.halts_set:
        rows = world.gateway.journal(code="HALT") + world.gateway.journal(code="HALTED")
        _check_names("journal", rows, world.halts_set)
    codes = sorted({each["code"] for each in world.alerts})
    for code in chance.sample(codes, min(len(codes), 2)):
        found = [row["text"] for row in world.gateway.journal(code=code) if row["what"] == "alert"]
        same("the journal has each alert under its code", found, [a["text"] for a in world.alerts if a["code"] == code])


READERS = {
    each.__name__: each
    for each in (replay_of_journal, replay_of_log, checker, report, console_search, journal_search, journal_events)
}
