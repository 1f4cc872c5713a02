"""Prometheus metrics, collected from plain counters when they are asked for."""

from collections.abc import Iterable, Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway.admin import views
from gateway.runtime.engine import Engine


def _family(name: str, text: str, labels: str, rows: Iterable[tuple[object, ...]]) -> Metric:
    """Each row is the labels' values and then the figure."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"b3fix_{name}", text, labels=labels.split())
    for *values, figure in rows:
        assert isinstance(figure, int | float)
        family.add_metric(list(map(str, values)), figure)
    return family


def _side(session: views.Json) -> str:
    return f"client:{session['client']}" if session["client"] else str(session["side"])


class Metrics(Collector):
    def __init__(self, engine: Engine) -> None:
        self._engine, self._registry = engine, CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        engine = self._engine
        groups, sessions = engine.groups.items(), list(views.sessions(engine))
        verdicts = ((name, code or "ACCEPTED", n) for name, group in groups for code, n in group.state.verdicts.items())
        disagreements = (
            (row["route"], row["code"], row["gateway_was"], row["count"]) for row in views.disagreements(engine)
        )
        alerts = ((*key, count) for key, count in engine.alerts.counts.items())
        up = ((row["route"], _side(row), row["state"] == "active") for row in sessions)
        held = ((row["route"], _side(row), row["held"]) for row in sessions)
        yield _family("verdicts_total", "Orders judged today", "route code", verdicts)
        yield _family(
            "disagreements_total", "Verdicts unlike the exchange's today", "route code gateway_was", disagreements
        )
        yield _family("alerts_total", "Alerts raised", "route code", alerts)
        yield _family("session_up", "1 while logged on", "route side", up)
        yield _family("held_messages", "Messages that wait for an absent peer", "route side", held)
        yield _family(
            "live_orders",
            "Orders that may trade",
            "route",
            ((name, group.orders.live_orders) for name, group in groups),
        )
        yield _family(
            "orders_in_doubt", "Orders to settle", "route", ((name, len(group.orders.doubts)) for name, group in groups)
        )
        to_cancel = ((name, state.blotter.to_cancel.orders.size) for name, state in engine.sessions.routes.items())
        down = ((name, group.enabled and group.problem is not None) for name, group in groups)
        yield _family("orders_to_cancel", "Open under a cancelling halt, or left by a client", "route", to_cancel)
        yield _family("exchange_down", "1 while a session with the exchange is needed and missing", "route", down)
        yield _family("problems", "Reasons why orders cannot be served", "", [(len(views.problems(engine)),)])
        yield _family("warnings", "Other things that need attention", "", [(len(views.warnings(engine)),)])
        yield _family("halts", "Kill switches in force", "", [(len(engine.manager.halts.in_force),)])
        yield _family("journal_up", "1 while the journal can be written", "", [(not engine.failure,)])
        yield _family("ready", "1 while /readyz answers 200", "", [(not views.unready(engine),)])
