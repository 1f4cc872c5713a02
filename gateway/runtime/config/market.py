"""Loads the rule book, the price files and the opening positions that a configuration names."""

import os
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gateway.checks.policy import Policy
from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, no_progress
from gateway.market.b3files import PriceFile, read_price_file
from gateway.market.calendar import Schedule, previous_trading_day
from gateway.market.prices import Prices
from gateway.market.rulebook import RuleBook
from gateway.runtime.config.keys import Config
from gateway.runtime.settings import EngineSettings
from gateway.trading.limits.policy import FirmLimits
from gateway.trading.portfolio.opening import OpeningFile

MAX_PARTIAL = 5  # files that a star goes back over, to find a final one


def _price_files(path: Path, progress: Progress) -> list[PriceFile]:
    """A name with a star in it stands for the last file that matches, which by B3's names is the newest.

    If that one is partial, it stands for the final one before it too.
    """
    paths = sorted(path.parent.glob(path.name), reverse=True) if "*" in path.name else [path]
    if "*" in path.name and not (paths and paths[0].is_file()):
        raise InputError(f"{path}: no file matches")
    files = read_price_file(paths[0], progress)
    for earlier in paths[1 : MAX_PARTIAL + 1]:
        if files[-1].is_partial:
            with suppress(InputError):  # the newest is warned of in any case
                files += read_price_file(earlier, progress)
    return files


def opening_file(limits: FirmLimits | None) -> OpeningFile | None:
    return OpeningFile(limits.positions) if limits and limits.positions else None


def load_market(config: Config, progress: Progress = no_progress) -> EngineSettings:
    rules, prices = config.rules, config.prices
    settings = EngineSettings(
        Schedule(config.trade_date, config.daily_reset),
        RuleBook(rules.overlays, rules.edition),
        Policy(**{key: getattr(rules, key) for key in Policy.model_fields}),
        Prices(prices.static, prices.max_age, [file for path in prices.files for file in _price_files(path, progress)]),
        limits=config.limits,
        positions=opening_file(config.limits),
    )
    now = time.time()
    trade_date = settings.schedule.trade_date(now)
    # The first use of each of these is slow, so it is made here, off the order path.
    settings.prices.reference_data(settings.rulebook.on(trade_date), now)
    previous_trading_day(trade_date)
    return settings


def load_market_aside(config: Config) -> EngineSettings:
    """The same, with B3's files read by another process. A thread would hold up orders for tens of milliseconds."""
    without_files = config.model_copy(update={"prices": config.prices.model_copy(update={"files": ()})})
    settings = load_market(without_files)
    if not config.prices.files:
        return settings
    given = config.model_copy(update={"routes": {}, "drop_copies": {}, "limits": None})
    child = subprocess.run([sys.executable, "-P", "-m", __name__], input=pickle.dumps(given), stdout=subprocess.PIPE)
    if child.returncode:
        raise InputError(f"prices.files: the process that reads them ended with status {child.returncode}")
    if isinstance(prices := pickle.loads(child.stdout), InputError):
        raise prices
    return replace(settings, prices=prices)


if __name__ == "__main__":
    os.nice(10)
    try:
        pickle.dump(load_market(pickle.load(sys.stdin.buffer)).prices, sys.stdout.buffer)
    except InputError as error:
        pickle.dump(error, sys.stdout.buffer)
