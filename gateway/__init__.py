"""A FIX proxy that holds orders to B3's rules. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

__all__ = ["Checker", "Verdict"]

if TYPE_CHECKING:
    from gateway.audit.replay.checker import Checker, Verdict
else:

    def __getattr__(name):
        """They are imported when first used, so that `b3fix --help` and pytest start quickly."""
        if name not in __all__:
            raise AttributeError(f"module 'gateway' has no attribute {name!r}")
        from gateway.audit.replay import checker

        return getattr(checker, name)
