"""Many stories: python -m tests.system --seeds 2000 [--first N] [--jobs 2]

Failures are grouped by their check, and the shortest of each group is shrunk and printed.
"""

import argparse
import logging
import sys
import time
from collections import defaultdict
from multiprocessing import Pool

from tests.system.stories import shrink, tell


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.system", description="Hold the gateway to its model.")
    parser.add_argument("--seeds", type=int, default=2000, help="how many stories")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    options = parser.parse_args()
    seeds, started = range(options.first, options.first + options.seeds), time.monotonic()
    groups = defaultdict(dict)  # by check and seed
    with Pool(options.jobs, initializer=logging.disable) as pool:
        for seed, failed in zip(seeds, pool.imap(tell, seeds), strict=True):
            if failed:
                groups[failed.check][seed] = failed
        count = sum(map(len, groups.values()))
        print(f"{count} of {len(seeds)} stories failed, in {time.monotonic() - started:.0f} s", flush=True)
        shortest = [min(group.items(), key=lambda each: len(each[1].story)) for group in groups.values()]
        for (seed, _), failed in zip(shortest, pool.imap(shrink, [each for _, each in shortest]), strict=True):
            print(f"\n{len(groups[failed.check])} failed like seed {seed}:\n{failed}", flush=True)
    return bool(groups)


if __name__ == "__main__":
    sys.exit(main())
