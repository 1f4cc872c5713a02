"""The process that reads the journal for the console: a question in JSON on its input, the answer on its output."""

import json
import sys
from collections import deque
from datetime import date
from pathlib import Path
from typing import Any

from gateway.audit.prices import day_of_prices
from gateway.audit.search import Query
from gateway.audit.story import story
from gateway.inputs.errors import InputError
from gateway.runtime.config.journal import journal_reader
from gateway.runtime.config.keys import Config

MAX_FOUND = 2000


def answer(question: dict[str, Any]) -> object:
    config = Config.model_construct(state_dir=Path(question["state_dir"]), postgres=question["postgres"])
    since, until = (date.fromisoformat(question[key]) if question[key] else None for key in ("since", "until"))
    read, query = journal_reader(config, days=question["days"], since=since, until=until), Query(**question["query"])
    if question["kind"] == "story":
        return story(read, query)
    if question["kind"] == "prices":
        return day_of_prices(read, query.symbol or "")
    latest = deque(enumerate(query.verdicts(read), 1), maxlen=MAX_FOUND)
    return {"rows": [item.as_verdict() for _, item in reversed(latest)], "omitted": latest[0][0] - 1 if latest else 0}


if __name__ == "__main__":
    try:
        print(json.dumps(answer(json.load(sys.stdin))))
    except (InputError, OSError) as error:
        sys.exit(str(error))
