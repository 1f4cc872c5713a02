"""The numbers that B3 gives in OrdRejReason (103) and CxlRejReason (102). They are second-hand."""

from gateway.checks.verdict import Code

B3_REASONS = {
    Code.TICK: "1011",
    Code.UNKNOWN_SYMBOL: "2047",
    Code.MAX_QUANTITY: "2115",
    Code.QUANTITY: "2115",
    Code.DAILY_LIMIT: "2137",
    Code.LOT: "2138",
    Code.TUNNEL: "2179",
    Code.DUPLICATE: "7039",
    Code.THROTTLE: "33000",
}
