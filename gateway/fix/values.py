"""FIX's enumerated values, under the specification's names.

They are constants in plain classes because an Enum member is slow to look up and the wire needs only the text.
"""

from typing import Final

FIX42: Final = "FIX.4.2"
FIX44: Final = "FIX.4.4"
YES: Final = "Y"
NO_ORDER_ID: Final = "NONE"


class MsgType:
    HEARTBEAT: Final = "0"
    TEST_REQUEST: Final = "1"
    RESEND_REQUEST: Final = "2"
    REJECT: Final = "3"
    SEQUENCE_RESET: Final = "4"
    LOGOUT: Final = "5"
    EXECUTION_REPORT: Final = "8"
    ORDER_CANCEL_REJECT: Final = "9"
    LOGON: Final = "A"
    NEWS: Final = "B"
    NEW_ORDER_SINGLE: Final = "D"
    ORDER_CANCEL_REQUEST: Final = "F"
    ORDER_CANCEL_REPLACE_REQUEST: Final = "G"
    ORDER_STATUS_REQUEST: Final = "H"
    MARKET_DATA_REQUEST: Final = "V"
    MARKET_DATA_SNAPSHOT: Final = "W"
    MARKET_DATA_INCREMENT: Final = "X"
    MARKET_DATA_REQUEST_REJECT: Final = "Y"
    SECURITY_DEFINITION: Final = "d"
    SECURITY_STATUS: Final = "f"
    TRADING_SESSION_STATUS: Final = "h"
    BUSINESS_MESSAGE_REJECT: Final = "j"
    ORDER_MASS_CANCEL_REQUEST: Final = "q"
    ORDER_MASS_CANCEL_REPORT: Final = "r"
    NEW_ORDER_CROSS: Final = "s"
    SECURITY_LIST_REQUEST: Final = "x"
    SECURITY_LIST: Final = "y"
    NETWORK_STATUS: Final = "BD"
    ORDER_MASS_ACTION_REPORT: Final = "BZ"
    ORDER_MASS_ACTION_REQUEST: Final = "CA"


# Reject (3) is left out: it is about an application message, so it is forwarded and replayed like one.
ADMINISTRATIVE: Final = frozenset("01245A")
REJECTS: Final = frozenset({MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT})


class SessionRejectReason:
    INVALID_TAG_NUMBER: Final = 0
    REQUIRED_TAG_MISSING: Final = 1
    TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE: Final = 2
    TAG_SPECIFIED_WITHOUT_A_VALUE: Final = 4
    VALUE_IS_INCORRECT: Final = 5
    INCORRECT_DATA_FORMAT: Final = 6
    COMP_ID_PROBLEM: Final = 9
    SENDING_TIME_ACCURACY_PROBLEM: Final = 10
    INVALID_MSG_TYPE: Final = 11  # the last that FIX 4.2 has
    TAG_APPEARS_MORE_THAN_ONCE: Final = 13
    TAG_SPECIFIED_OUT_OF_REQUIRED_ORDER: Final = 14
    REPEATING_GROUP_FIELDS_OUT_OF_ORDER: Final = 15
    INCORRECT_NUM_IN_GROUP_COUNT: Final = 16


class BusinessRejectReason:
    OTHER: Final = "0"
    UNSUPPORTED_MESSAGE_TYPE: Final = "3"


class MultiLegReportingType:
    LEG: Final = "2"
    SPREAD: Final = "3"


class CxlRejReason:
    TOO_LATE_TO_CANCEL: Final = "0"
    UNKNOWN_ORDER: Final = "1"
    BROKER_OPTION: Final = "2"
    ALREADY_PENDING: Final = "3"
    DUPLICATE: Final = "6"


class CxlRejResponseTo:
    CANCEL: Final = "1"
    REPLACE: Final = "2"


class AccountType:
    REMOVE_ACCOUNT: Final = "38"


class PartyRole:
    CUSTOMER_ACCOUNT: Final = "24"


class Side:
    BUY: Final = "1"
    SELL: Final = "2"


class OrdType:
    MARKET: Final = "1"
    LIMIT: Final = "2"
    STOP: Final = "3"
    STOP_LIMIT: Final = "4"
    MARKET_WITH_LEFTOVER_AS_LIMIT: Final = "K"
    PEGGED: Final = "P"
    RETAIL_LIQUIDITY: Final = "W"


class TimeInForce:
    DAY: Final = "0"
    GOOD_TILL_CANCEL: Final = "1"
    IMMEDIATE_OR_CANCEL: Final = "3"
    FILL_OR_KILL: Final = "4"
    GOOD_TILL_DATE: Final = "6"


class OrdStatus:
    NEW: Final = "0"
    PARTIALLY_FILLED: Final = "1"
    FILLED: Final = "2"
    DONE_FOR_DAY: Final = "3"
    CANCELED: Final = "4"
    REPLACED: Final = "5"
    STOPPED: Final = "7"
    REJECTED: Final = "8"
    SUSPENDED: Final = "9"
    PENDING_NEW: Final = "A"
    CALCULATED: Final = "B"
    EXPIRED: Final = "C"
    ACCEPTED_FOR_BIDDING: Final = "D"
    PENDING_REPLACE: Final = "E"
    PREVIOUS_FINAL_STATE: Final = "Z"  # B3's


class ExecType:
    NEW: Final = "0"
    PARTIAL_FILL: Final = "1"  # FIX 4.2
    FILL: Final = "2"  # FIX 4.2
    DONE_FOR_DAY: Final = "3"
    CANCELED: Final = "4"
    REPLACED: Final = "5"
    PENDING_CANCEL: Final = "6"
    STOPPED: Final = "7"
    REJECTED: Final = "8"
    SUSPENDED: Final = "9"
    PENDING_NEW: Final = "A"
    CALCULATED: Final = "B"
    EXPIRED: Final = "C"
    RESTATED: Final = "D"
    PENDING_REPLACE: Final = "E"
    TRADE: Final = "F"
    TRADE_CORRECT: Final = "G"
    TRADE_CANCEL: Final = "H"
    ORDER_STATUS: Final = "I"
    ERRONEOUS_TRADE_CORRECT: Final = "Z"  # B3's


class MDEntryType:
    BID: Final = "0"
    OFFER: Final = "1"
    TRADE: Final = "2"
    SETTLEMENT_PRICE: Final = "6"
    EMPTY_BOOK: Final = "J"
    PRICE_BAND: Final = "g"
    QUANTITY_BAND: Final = "h"


class MDUpdateAction:
    NEW: Final = "0"
    CHANGE: Final = "1"
    DELETE: Final = "2"
    DELETE_THRU: Final = "3"
    DELETE_FROM: Final = "4"
    OVERLAY: Final = "5"


class PriceBandType:
    HARD_LIMIT: Final = "1"
    AUCTION_LIMITS: Final = "2"
    REJECTION_BAND: Final = "3"
    STATIC_LIMITS: Final = "4"
