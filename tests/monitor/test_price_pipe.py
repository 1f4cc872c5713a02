"""`b3fix ctl prices -`, against a running gateway."""

import json
import subprocess

from gateway.admin import views
from tests.support.processes import eventually, http


def test_lines_move_centres_and_a_bad_one_stops_nothing(processes):
    processes.gateway({"admin": {"listen": processes.admin}})
    pipe = processes.start("ctl", "--config", processes.config, "prices", "-", stdin=subprocess.PIPE)

    def centres():
        return {row["symbol"]: row["reference"] for row in json.loads(http(processes.admin, "/api/prices")[1])}

    pipe.stdin.write(b"\xef\xbb\xbfdi1f29 = 13.600\r\n\nrubbish\nNOSUCH=1\n" + b"x" * 100_000 + b"\n")
    pipe.stdin.flush()
    eventually(lambda: centres()["DI1F29"] == "13.600")
    assert not processes.status()["warnings"]
    controls = b"DI1\tF29=13\n\x1b[32mDI1F29=13\nDI1F29\0=13\nDI1F29\x7f=13\n"
    pipe.stdin.write(b"DI1F29=13.605\n" * 5000 + b"DI1F29\t=\t13.610\nDI1F29=0\n" + controls + b"DI1F27=14.800")
    pipe.stdin.close()
    assert pipe.wait(20) == 1 and centres() == {"DI1F27": "14.800", "DI1F29": "13.610"}
    faults = [line.split(":")[1] for line in pipe.log.read_text().splitlines() if line.startswith("standard input")]
    assert sorted(faults) == ["3", "4", "5", "5007", "5008", "5009", "5010", "5011"]
    assert "14.800 is outside the tunnel" in pipe.log.read_text()
    assert "the price pipe is closed" in processes.status()["warnings"][0]


def test_a_quiet_pipe_is_a_warning(rig):
    gateway = rig()
    gateway.engine.price_pipe = gateway.clock.steady, False
    gateway.wait(9)
    assert not views.warnings(gateway.engine)
    gateway.wait(2)
    assert views.warnings(gateway.engine) == ["the price pipe is quiet: no price for 11 s"]
