"""A failure bears the name of its check, so that a story can be shrunk without turning into another's."""


class Failure(AssertionError):
    def __init__(self, check, detail):
        super().__init__(f"{check}: {detail}")
        self.check = check


def require(check, holds, detail):
    if not holds:
        raise Failure(check, detail)


def same(check, got, wanted):
    """Of two lists or tables, a failure shows only the rows that differ."""
    if got == wanted:
        return
    if isinstance(got, list):
        got, wanted = dict(enumerate(got)), dict(enumerate(wanted))
    if isinstance(got, dict):
        keys = [key for key in {**got, **wanted} if got.get(key) != wanted.get(key)]
        got, wanted = ({key: table.get(key) for key in keys} for table in (got, wanted))
    raise Failure(check, f"got {got}, and not {wanted}")
