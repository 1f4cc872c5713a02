"""Fuzzes the C byte work under AddressSanitizer and UndefinedBehaviorSanitizer, holding it to its Python fallback.

python -m tests.fuzz.native [SECONDS]
"""

import os
import subprocess
import sys
import sysconfig
from collections import Counter
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from gateway.fix.message import ROLES, SLOTS
from gateway.native import fallback
from tests.fuzz.mutation import seeds_for, spoil_bytes, spoil_fields
from tests.support.wire import PARTIES, cross, fill, frame, order

HEADER = "34=2|49=A|52=20260310-13:00:00|56=B"


def _value(chance, depth=0):
    size = chance.choice((0, 1, 15, 16, 31, 32, 255, 256, 1000, 65536) if chance.random() < 0.02 else (0, 1, 3))
    makers = [
        lambda: chance.choice((None, True, False, chance.random())),
        lambda: chance.choice((1, -1)) * (1 << chance.randrange(63)) - chance.randrange(2),
        lambda: chance.choice("aç\u20ac\ud800") * size,
        lambda: bytes(size),
        lambda: [_value(chance, depth + 1) for _ in range(min(size, 17))] if depth < 3 else (0,) * size,
    ]
    return chance.choice(makers)()


def fuzz_table(table, seed, steps):
    chance, model = Random(seed), {}
    for _ in range(steps):
        key = chance.choice(("", "A", "ç", "\ud800\u20ac")) + str(chance.randrange(steps))[chance.randrange(3) :]
        assert (key in table) == (key in model) and (key not in model or table[key] == model[key]), seed
        size = chance.choice((0, 1, 20, 21, 254, 255, 700)) if chance.random() < 0.998 else chance.randint(65000, 66000)
        table[key] = model[key] = chance.randbytes(size)
    assert dict(item for part in range(fallback.PARTS) for item in table.items_in(part)) == model, seed
    assert len(table) == len(model), seed
    while table.free_some():
        assert key not in table or table[key] == model[key], seed
    table["again"] = b"usable"
    assert (len(table), table["again"]) == (1, b"usable"), seed


def fuzz(native, seeds):
    outcomes = Counter()
    for seed in seeds:
        chance = Random(seed)
        padding = f"|58={'x' * chance.randint(3800, 4050)}" * (chance.random() < 0.1)
        data = frame(f"{chance.choice((order(), fill(), cross()))}|{HEADER}|{PARTIES}{padding}")
        data = chance.choice((spoil_fields, spoil_fields, spoil_bytes))(data, chance)
        start = chance.choice((0, 0, 0, chance.randint(0, len(data))))
        found = native.scan(data, start, ROLES, len(SLOTS))
        assert found == fallback.scan(data, start, ROLES, len(SLOTS)), seed
        native.scan(data, start, chance.randbytes(chance.randint(0, 99)).translate(bytes(range(8)) * 32), seed % 33)
        parts, value = data.decode("latin-1").split("="), _value(chance)
        assert native.frame(*parts) == fallback.frame(*parts) and native.pack(value) == fallback.pack(value), seed
        text, tag = data.decode("latin-1"), chance.choice((8, 10, 11, 44, 448, 9999))
        assert native.last_value(text, tag) == fallback.last_value(text, tag), seed
        if seed % 1000 == 0:
            fuzz_table(native.BytesTable(), seed, steps=3000)
        outcomes["plain" if found else "other"] += 1
    return outcomes


def _run_sanitized(seconds):
    with TemporaryDirectory() as folder:
        flags = ["-g", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-shared", "-fPIC"]
        sources, include = Path(fallback.__file__).parent.glob("*.c"), sysconfig.get_path("include")
        subprocess.run(["gcc", *flags, "-I", include, *sources, "-o", f"{folder}/_codec.so"], check=True)
        runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
        # Python's own allocator would hide an overrun of a small object, and it frees little at exit.
        settings = {"LD_PRELOAD": runtime, "PYTHONMALLOC": "malloc", "ASAN_OPTIONS": "detect_leaks=0"}
        command = [sys.executable, "-m", "tests.fuzz.native", seconds, "sanitized"]
        return subprocess.run(command, env=os.environ | settings | {"PYTHONPATH": folder}).returncode


if __name__ == "__main__":
    if sys.argv[2:] != ["sanitized"]:
        sys.exit(_run_sanitized(sys.argv[1] if sys.argv[1:] else "600"))
    import _codec

    print(dict(fuzz(_codec, seeds_for(float(sys.argv[1])))))
