"""The errors that reach the user as a message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """One or more problems with what the user supplied, each a line that names its place and cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class NotAchieved(Exception):
    """What was asked made sense, and has not happened, or not everywhere."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a sentence that offers the nearest known word, or nothing if none is near."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    return f"; did you mean {by_lower_case[nearest[0]]}?" if nearest else ""
