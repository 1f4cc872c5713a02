"""The log on standard error. The journal is the full record; this is for the person watching."""

import json
import logging
import time

from gateway.journal.log_throttle import LogThrottle


class _Throttles(logging.Filter):
    """Each source has its own share. One that has left lines out itself gives their number as `left_out`."""

    def __init__(self) -> None:
        super().__init__()
        self._shares: dict[tuple[str, int], LogThrottle] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        now = time.monotonic()
        share = self._shares.setdefault((record.name, record.levelno), LogThrottle(now))
        if not share.allows(now, 1 + getattr(record, "left_out", 0)):
            return False
        if left_out := share.take_left_out():
            record.msg = f"{record.msg} ({left_out} lines like this were left out of the log)"
        return True


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        return json.dumps({"time": self.formatTime(record, _TIME), "level": record.levelname.lower(), "text": text})


_TIME = "%Y-%m-%dT%H:%M:%S%z"


def start_logging(level: int = logging.INFO, as_json: bool = False) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if as_json else logging.Formatter("%(asctime)s %(levelname)s %(message)s", _TIME))
    handler.addFilter(_Throttles())
    logging.basicConfig(level=level, handlers=[handler], force=True)
