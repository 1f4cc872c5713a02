"""A few stories. `make soak` tells thousands."""

import pytest

from tests.system.stories import shrink, tell


@pytest.mark.parametrize("first", [0, 10, 20])
def test_the_gateway_keeps_to_the_model(first):
    for seed in range(first, first + 10):
        if failed := tell(seed):
            pytest.fail(f"seed {seed}, shrunk:\n{shrink(failed)}", pytrace=False)
