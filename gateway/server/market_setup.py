"""The rules and prices of a configuration, which is all that `check`, `rules` and `replay` need."""

import os
import pickle
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

from gateway.checks.policy import Policy
from gateway.inputs.errors import InputError
from gateway.inputs.source import Progress, no_progress
from gateway.market.b3files import PriceFile, read_price_file
from gateway.market.calendar import Schedule, previous_trading_day
from gateway.market.prices import Prices
from gateway.market.rulebook import RuleBook
from gateway.proxy.engine import Setup
from gateway.server.config import Config


def _price_files(path: Path, progress: Progress) -> list[PriceFile]:
    """A name with a star in it stands for the last file that matches, which by B3's names is the newest."""
    if "*" in path.name and not (path := max(path.parent.glob(path.name), default=path)).is_file():
        raise InputError(f"{path}: no file matches")
    return read_price_file(path, progress)


def market_setup(config: Config, progress: Progress = no_progress) -> Setup:
    rules, prices = config.rules, config.prices
    setup = Setup(
        Schedule(config.trade_date, config.daily_reset),
        RuleBook(rules.overlays, rules.edition),
        Policy(**{key: getattr(rules, key) for key in Policy.model_fields}),
        Prices(prices.static, prices.max_age, [file for path in prices.files for file in _price_files(path, progress)]),
    )
    now = time.time()
    trade_date = setup.schedule.trade_date(now)
    # The first use of each of these is slow, so it is made here, off the order path.
    setup.prices.filed(setup.rulebook.on(trade_date), now)
    previous_trading_day(trade_date)
    return setup


def market_setup_aside(config: Config) -> Setup:
    """The same, with B3's files read by another process. A thread would hold up orders for tens of milliseconds."""
    without_files = config.model_copy(update={"prices": config.prices.model_copy(update={"files": ()})})
    setup = market_setup(without_files)
    if not config.prices.files:
        return setup
    given = config.model_copy(update={"routes": {}, "drop_copies": {}})
    child = subprocess.run([sys.executable, "-P", "-m", __name__], input=pickle.dumps(given), stdout=subprocess.PIPE)
    if child.returncode:
        raise InputError(f"prices.files: the process that reads them ended with status {child.returncode}")
    if isinstance(prices := pickle.loads(child.stdout), InputError):
        raise prices
    return replace(setup, prices=prices)


if __name__ == "__main__":
    os.nice(10)
    try:
        pickle.dump(market_setup(pickle.load(sys.stdin.buffer)).prices, sys.stdout.buffer)
    except InputError as error:
        pickle.dump(error, sys.stdout.buffer)
