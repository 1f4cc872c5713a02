"""Ways to spoil a message."""

import time
from itertools import count, takewhile

from tests.support.wire import seal

TAGS = [7, 8, 9, 10, 11, 14, 16, 17, 19, 31, 32, 34, 35, 36, 38, 39, 40, 41, 43, 44, 45, 48, 49, 52, 54, 55, 56, 58, 60]
TAGS += [95, 96, 97, 99, 108, 111, 112, 122, 123, 141, 146, 150, 151, 268, 269, 270, 279, 290, 354, 355, 453, 552, 554]
TAGS += [789, 969, 1023, 1024, 1140, 1148, 1149, 1150, 1306, 6939, 9748]
VALUES = [*"0123458ADFGHYgjs", "", "-1", "2147483647", "9" * 12, "9" * 30, "9" * 5000, "1e9", "\xb2", "\xff=\x00", "-."]
VALUES += ["13.502", "DI1F29", "DIIF27F29", "20260310-13:00:00", "20260310-13:00:00.\xb2", "00000000-00:00:00"]


def seeds_for(seconds, first=0):
    deadline = time.monotonic() + seconds
    return takewhile(lambda _: time.monotonic() < deadline, count(first))


def spoil_fields(data, chance):
    """Fields are changed, and the frame is made sound again, so that the message gets past the framer."""
    version, _, *fields = data.split(b"\x01")[:-2]
    for _ in range(chance.randint(1, 3)):
        place, value = chance.randrange(len(fields)), chance.choice(VALUES).encode("latin-1")
        choices = (
            [fields[place].partition(b"=")[0] + b"=" + value],
            [fields[place], b"%d=%s" % (chance.choice(TAGS), value)],
            [fields[place], chance.choice(fields)],
            [spoil_bytes(fields[place], chance)],
            [fields[place]] * (len(fields) == 1),
        )
        fields[place : place + 1] = chance.choice(choices)
    body = b"\x01".join([*fields, b""])
    return seal(b"%s\x019=%d\x01%s" % (version, len(body), body))


def spoil_bytes(data, chance):
    start = chance.randint(0, len(data))
    filler = chance.choice((b"", b"\x01", b"=", b"9999", chance.randbytes(chance.randint(1, 4)), data[:start]))
    return data[:start] + filler + data[start + chance.choice((0, 1, 5, len(data))) :]
