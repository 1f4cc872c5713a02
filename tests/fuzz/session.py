"""Fuzzes the framer and the sessions of a route, a drop copy and the feed.

    python -m tests.fuzz.session [SECONDS]

It fails on an exception, a hang, unsound output, a journal that does not open again, or memory that keeps growing.
"""

import faulthandler
import logging
import resource
import shutil
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from gateway.admin import views
from gateway.audit.reader import items
from gateway.journal.reading import journal_files, read_files
from tests.fuzz.mutation import seeds_for, spoil_bytes, spoil_fields
from tests.support.rig import LOGON, PRICES, Rig, dialled
from tests.support.wire import cancel, cross, fill, order, replace, report

MAX_GROWTH = 100 << 10  # kilobytes, after the first thousand runs
SESSION = ["35=0", "35=1|112=T", "35=2|7=1|16=0", "35=3|45=2", "35=4|36=9", "35=4|123=Y|36=7", "35=j|45=2|372=D|380=0"]
ENDINGS = ["35=5", f"{LOGON}|141=Y", f"{LOGON}|789=2"]
REQUESTS = [order(), order("11=B|43=Y|122=20260310-13:00:00"), replace(), cancel(), cross(), "35=CA|1373=3"]
REPORTS = [report(), fill(), fill("17=H|19=F1|150=H"), report("11=A2|41=A|150=5"), "35=9|11=A2|41=A|39=0"]
MARKET = [
    "35=y|146=1|55=DI1F29|48=29|969=0.005|9748=100|1151=D3",
    "35=W|55=OC1F29|268=2|269=0|270=13.5|290=1|269=2|270=13.4|273=130000000",
    "35=X|268=2|279=0|269=g|6939=3|1306=1|1148=-5|1149=5|1150=13.5|48=29|279=0|269=h|1140=5",
]
CONFIG = {"prices": PRICES | {"feed": dialled("FEED")}, "drop_copies": {"main": dialled("MONITOR")}}


def _reconnect(rig, end, session):
    """Most spoilt headers end a session, and the messages after them should be read too."""
    end.next_out = session.store.next_in
    if end is rig.client:
        rig.call()
    elif end is not rig.exchange or rig.client.connection.cause is None:
        session.connect(end.open())
        end.send(LOGON)


def one_run(chance, folder, outcomes):
    policy = {"reject_with": chance.choice(["reject", "execution_report", "business_reject"])}
    policy |= {"link": chance.choice(["tied", "independent"]), "mode": chance.choice(["enforce", "enforce", "shadow"])}
    with closing(Rig(folder, config=CONFIG, **policy)) as rig:
        copy, feed = rig.listen("copy:main", "MONITOR"), rig.listen("prices:feed", "FEED")
        ends = [(rig.client, REQUESTS), (rig.exchange, REPORTS), (copy, REPORTS), (feed, MARKET)]
        sessions = {end: end.connection.session for end, _ in ends}
        for _ in range(100):
            (end, usual), luck = chance.choice(ends), chance.random()
            if end.connection.cause:
                _reconnect(rig, end, sessions[end])
            end.next_out = max(sessions[end].store.next_in + (chance.random() < 0.03), 1)
            text = chance.choice(chance.choices([usual, SESSION, ENDINGS], [80, 10, 1])[0])
            data = end.encode(text.replace("1=A", f"1={chance.choice('AAABCDEF')}"), rig.clock.now)
            data = spoil_fields(data, chance) if luck < 0.6 else spoil_bytes(data, chance) if luck < 0.63 else data
            split = chance.randint(0, len(data))
            end.write(data[:split])
            end.write(data[split:])
            if chance.random() < 0.05:
                rig.wait(chance.choice((0.1, 3, 10)))
            outcomes["forwarded"] += sum(each[35] == "D" for each in rig.exchange.take())
            outcomes.update([str(end.connection.cause)] * bool(end.connection.cause))
            rig.client.take()
        views.console(rig.engine, 0)
        rig.restart()
        for item in items(read_files(journal_files(folder / "state"))):
            item.as_dict()
    shutil.rmtree(folder / "state")


def fuzz(seeds, folder):
    outcomes = Counter()
    for seed in seeds:
        try:
            one_run(Random(seed), folder, outcomes)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    return outcomes


def _watched(seeds):
    for seed in seeds:
        faulthandler.dump_traceback_later(10, exit=True)
        used = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        if seed <= 1000:
            settled = used
        assert used - settled < MAX_GROWTH, "memory keeps growing"
        yield seed
    print(f"{seed + 1} runs of 100 messages; {settled >> 10} MB after 1,000 runs, {used >> 10} MB at the end")


if __name__ == "__main__":
    logging.disable()
    with TemporaryDirectory() as top:
        print(dict(fuzz(_watched(seeds_for(float(sys.argv[1]) if sys.argv[1:] else 600)), Path(top))))
