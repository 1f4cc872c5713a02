"""Tag numbers, under the specification's names."""

from typing import Final

ACCOUNT: Final = 1
AVG_PX: Final = 6
BEGIN_SEQ_NO: Final = 7
BEGIN_STRING: Final = 8
BODY_LENGTH: Final = 9
CHECK_SUM: Final = 10
CL_ORD_ID: Final = 11
CUM_QTY: Final = 14
END_SEQ_NO: Final = 16
EXEC_ID: Final = 17
EXEC_REF_ID: Final = 19
EXEC_TRANS_TYPE: Final = 20
HANDL_INST: Final = 21
SECURITY_ID_SOURCE: Final = 22
LAST_PX: Final = 31
LAST_QTY: Final = 32
MSG_SEQ_NUM: Final = 34
MSG_TYPE: Final = 35
NEW_SEQ_NO: Final = 36
ORDER_ID: Final = 37
ORDER_QTY: Final = 38
ORD_STATUS: Final = 39
ORD_TYPE: Final = 40
ORIG_CL_ORD_ID: Final = 41
POSS_DUP_FLAG: Final = 43
PRICE: Final = 44
REF_SEQ_NUM: Final = 45
SECURITY_ID: Final = 48
SENDER_COMP_ID: Final = 49
SENDING_TIME: Final = 52
SIDE: Final = 54
SYMBOL: Final = 55
TARGET_COMP_ID: Final = 56
TEXT: Final = 58
TIME_IN_FORCE: Final = 59
TRANSACT_TIME: Final = 60
SIGNATURE: Final = 89
SIGNATURE_LENGTH: Final = 93
RAW_DATA_LENGTH: Final = 95
RAW_DATA: Final = 96
POSS_RESEND: Final = 97
ENCRYPT_METHOD: Final = 98
STOP_PX: Final = 99
CXL_REJ_REASON: Final = 102
ORD_REJ_REASON: Final = 103
HEART_BT_INT: Final = 108
MIN_QTY: Final = 110
MAX_FLOOR: Final = 111
TEST_REQ_ID: Final = 112
ORIG_SENDING_TIME: Final = 122
GAP_FILL_FLAG: Final = 123
RESET_SEQ_NUM_FLAG: Final = 141
EXEC_TYPE: Final = 150
LEAVES_QTY: Final = 151
CASH_ORDER_QTY: Final = 152
LAST_MSG_SEQ_NUM_PROCESSED: Final = 369
REF_TAG_ID: Final = 371
REF_MSG_TYPE: Final = 372
SESSION_REJECT_REASON: Final = 373
BUSINESS_REJECT_REF_ID: Final = 379
BUSINESS_REJECT_REASON: Final = 380
EXPIRE_DATE: Final = 432
CXL_REJ_RESPONSE_TO: Final = 434
MULTI_LEG_REPORTING_TYPE: Final = 442
PARTY_ID_SOURCE: Final = 447
PARTY_ID: Final = 448
PARTY_ROLE: Final = 452
NO_PARTY_IDS: Final = 453
ORDER_PERCENT: Final = 516
CROSS_ID: Final = 548
NO_SIDES: Final = 552
PASSWORD: Final = 554
NO_LEGS: Final = 555
NEXT_EXPECTED_MSG_SEQ_NUM: Final = 789
NEW_PASSWORD: Final = 925
MASS_ACTION_TYPE: Final = 1373
CANCEL_ON_DISCONNECT_TYPE: Final = 35002

# Each header field that names a desk or a third party, and the one that addresses a reply to it.
_ROUTING: Final = {50: 57, 142: 143, 115: 128, 116: 129, 144: 145}
REVERSE_ROUTE: Final = _ROUTING | {target: sender for sender, target in _ROUTING.items()}

# These describe one session's envelope. Every other field travels on with the message.
ONE_HOP: Final = frozenset({
    BEGIN_STRING, BODY_LENGTH, MSG_TYPE, MSG_SEQ_NUM, SENDER_COMP_ID, TARGET_COMP_ID, SENDING_TIME, POSS_DUP_FLAG,
    ORIG_SENDING_TIME, LAST_MSG_SEQ_NUM_PROCESSED, NEXT_EXPECTED_MSG_SEQ_NUM, SIGNATURE_LENGTH, SIGNATURE, CHECK_SUM,
})  # fmt: skip
TRAVELLING_HEADER: Final = frozenset({*REVERSE_ROUTE, POSS_RESEND, 90, 91, 212, 213, 347, 627, 628, 629, 630})
OF_AN_ORDER: Final = frozenset({
    SYMBOL, SIDE, ORDER_QTY, ORD_TYPE, PRICE, STOP_PX, MIN_QTY, MAX_FLOOR, ACCOUNT, TIME_IN_FORCE, EXPIRE_DATE,
    CASH_ORDER_QTY, ORDER_PERCENT, SECURITY_ID, SECURITY_ID_SOURCE, NO_SIDES, NO_LEGS,
})  # fmt: skip
OF_A_PARTY: Final = frozenset({PARTY_ID, PARTY_ID_SOURCE, PARTY_ROLE, 802, 523, 803})
SECRETS: Final = frozenset({RAW_DATA, PASSWORD, NEW_PASSWORD})

# FIX 4.4's fields that may hold any byte, each under the field that comes just before it and gives its length.
DATA_AFTER_LENGTH: Final = {SIGNATURE_LENGTH: SIGNATURE} | {
    length: length + 1 for length in (90, 95, 212, 348, 350, 352, 354, 356, 358, 360, 362, 364, 445, 618, 621)
}
DATA: Final = frozenset({*DATA_AFTER_LENGTH, *DATA_AFTER_LENGTH.values()})
