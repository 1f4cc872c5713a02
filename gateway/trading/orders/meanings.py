"""What each ExecType (150) and OrdStatus (39) of B3, FIX 4.4 and FIX 4.2 means here. docs/reports.md has it in words.

Whatever a report's kind, its CumQty, LeavesQty, status and terms are followed. This is what each kind does beside that.
"""

from typing import Final

from gateway.fix.values import ExecType, OrdStatus

# By ExecType
TRADES: Final = frozenset({ExecType.TRADE, ExecType.PARTIAL_FILL, ExecType.FILL})
UNDOES_A_FILL: Final = frozenset({ExecType.TRADE_CANCEL, ExecType.TRADE_CORRECT, ExecType.ERRONEOUS_TRADE_CORRECT})
CHANGES_POSITION: Final = TRADES | UNDOES_A_FILL
CHANGES_TERMS: Final = frozenset({ExecType.REPLACED, ExecType.RESTATED})
PENDING: Final = (ExecType.PENDING_NEW, ExecType.PENDING_REPLACE, ExecType.PENDING_CANCEL)
ENDS_AN_ORDER: Final = frozenset({ExecType.CANCELED, ExecType.EXPIRED, ExecType.DONE_FOR_DAY})
GIVES_THE_STATE: Final = frozenset(
    {ExecType.ORDER_STATUS, ExecType.RESTATED, ExecType.SUSPENDED, ExecType.STOPPED, ExecType.CALCULATED}
)
EXEC_TYPES: Final = (
    CHANGES_POSITION | CHANGES_TERMS | ENDS_AN_ORDER | GIVES_THE_STATE | {*PENDING, ExecType.NEW, ExecType.REJECTED}
)

# By OrdStatus
ENDED: Final = frozenset({OrdStatus.FILLED, OrdStatus.CANCELED, OrdStatus.EXPIRED})
FINISHED: Final = ENDED | {OrdStatus.REJECTED}
OVER_FOR_TODAY: Final = frozenset({OrdStatus.DONE_FOR_DAY, OrdStatus.CALCULATED})  # a good-till order lives on
WORKING: Final = frozenset({
    OrdStatus.NEW, OrdStatus.PARTIALLY_FILLED, OrdStatus.REPLACED, OrdStatus.STOPPED, OrdStatus.SUSPENDED,
    OrdStatus.ACCEPTED_FOR_BIDDING, *PENDING,
})  # fmt: skip
STATUSES: Final = FINISHED | OVER_FOR_TODAY | WORKING | {OrdStatus.PREVIOUS_FINAL_STATE}
