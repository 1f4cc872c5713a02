"""The latest alerts, kept in memory for whoever is watching."""

from collections import Counter, deque
from typing import NamedTuple

KEPT = 1000


class Alert(NamedTuple):
    serial: int
    time: float
    route: str
    code: str
    text: str


class Alerts:
    def __init__(self) -> None:
        self.latest: deque[Alert] = deque(maxlen=KEPT)
        self.counts: Counter[tuple[str, str]] = Counter()  # by route and code
        self.serial = 0
        self.earlier = 0  # those up to this one were raised before this process began

    def add(self, time: float, route: str, code: str, text: str) -> None:
        self.serial += 1
        self.counts[route, code] += 1
        self.latest.append(Alert(self.serial, time, route, code, text))
