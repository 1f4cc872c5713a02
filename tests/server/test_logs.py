import logging

from gateway.journal.log_throttle import BURST
from gateway.server import logs


def test_lines_left_out_here_and_at_their_source_are_counted_together(monkeypatch):
    rations, now = logs._Throttles(), 0.0
    monkeypatch.setattr(logs.time, "monotonic", lambda: now)

    def shown(left_out=0):
        record = logging.makeLogRecord({"msg": "refused", "left_out": left_out})
        return record.msg if rations.filter(record) else None

    assert {shown() for _ in range(int(BURST))} == {"refused"}
    assert shown(left_out=5) is None
    now = 1.0
    assert shown(left_out=2) == "refused (8 lines like this were left out of the log)"
    assert shown() == "refused"
