"""A story is a list of steps. This tells one from a seed, plays one again, and shrinks one that fails."""

import traceback
from contextlib import closing, contextmanager
from dataclasses import MISSING, fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.system.failure import Failure
from tests.system.records import READERS
from tests.system.steps import KINDS, Chance, Fill, Order, Read, Reload
from tests.system.world import World

LENGTH = 60  # steps, before the files are read


class Failed(NamedTuple):
    story: list  # up to the step that failed
    check: str
    detail: str

    def __str__(self):
        return "\n".join(["play([", *(f"    {step}," for step in self.story), "])", self.detail])


@contextmanager
def _new_world():
    with TemporaryDirectory() as folder:
        world = World(Path(folder))
        with closing(world.gateway):
            yield world


def _drawn(seed, world):
    """Each story leaves some kinds of step out, and favours others, so that rare ones meet."""
    chance = Chance(seed)
    weights = [kind.weight * (1 if kind in (Order, Fill) else chance.choice([0, 1, 1, 3])) for kind in KINDS]
    yield Reload.draw(chance, world)
    for _ in range(LENGTH):
        if step := chance.choices(KINDS, weights)[0].draw(chance, world):
            yield step
    for reader in chance.sample(list(READERS), len(READERS)):
        yield Read(reader, chance.randrange(100))


def _played(steps, world):
    story = []
    for step in steps:
        story.append(step)
        try:
            world.play(step)
        except Failure as failure:
            return Failed(story, failure.check, str(failure))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            check = f"{type(error).__name__} in {Path(place.filename).name}, line {place.lineno}"
            return Failed(story, check, "".join(traceback.format_exception(error, limit=-4)))
    return None


def tell(seed):
    """Returns how the seed's story failed, or None."""
    with _new_world() as world:
        return _played(_drawn(seed, world), world)


def play(story):
    with _new_world() as world:
        return _played(story, world)


def shrink(failed):
    """Take steps away, in ever shorter runs, and then their options, for as long as the same check fails."""

    def attempt(story):
        nonlocal failed
        again = play(story)
        if still_fails := again is not None and again.check == failed.check:
            failed = again
        return still_fails

    size = max(len(failed.story) // 2, 1)
    while size:
        before = len(failed.story)
        for start in reversed(range(0, before - 1, size)):
            if start < len(failed.story) - 1:
                attempt(failed.story[:start] + failed.story[min(start + size, len(failed.story) - 1) :])
        if size > 1 or len(failed.story) == before:
            size //= 2
    for place, step in enumerate(failed.story):
        for option in fields(step):
            story = failed.story
            if place < len(story) and option.default not in (MISSING, getattr(step, option.name)):
                attempt([*story[:place], replace(story[place], **{option.name: option.default}), *story[place + 1 :]])
    return failed
