"""The log on standard error. The journal is the full record; this is for the person watching."""

import json
import logging
import time

LINES_PER_SECOND, BURST = 10, 300


class _Ration(logging.Filter):
    """A flood of bad orders or connections must not fill a disk or block on a pipe. Each source has its own share."""

    def __init__(self) -> None:
        super().__init__()
        self._shares: dict[tuple[str, int], tuple[float, float, int]] = {}  # credit, when, lines left out

    def filter(self, record: logging.LogRecord) -> bool:
        key, now = (record.name, record.levelno), time.monotonic()
        credit, then, skipped = self._shares.get(key, (BURST, now, 0))
        credit = min(credit + (now - then) * LINES_PER_SECOND, BURST)
        self._shares[key] = (credit - 1, now, 0) if credit >= 1 else (credit, now, skipped + 1)
        if credit >= 1 and skipped:
            record.msg = f"{record.msg} ({skipped} lines like this were left out of the log)"
        return credit >= 1


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        return json.dumps({"time": self.formatTime(record, _TIME), "level": record.levelname.lower(), "text": text})


_TIME = "%Y-%m-%dT%H:%M:%S%z"


def start_logging(level: int = logging.INFO, as_json: bool = False) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if as_json else logging.Formatter("%(asctime)s %(levelname)s %(message)s", _TIME))
    handler.addFilter(_Ration())
    logging.basicConfig(level=level, handlers=[handler], force=True)
