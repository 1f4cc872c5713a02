"""How `b3fix certify` and `b3fix send` learn where their orders would go, before they send one.

The question is a TestRequest, which any venue answers by repeating its TestReqID (112). Our own gateway and simulator
add words to it: a gateway its mode, and then REMOTE or what its exchange said; the simulator SIMULATOR, and the symbols
in which orders rest.
"""

from gateway.fix import tags
from gateway.fix.message import Message, encode

QUERY = "B3FIX-VENUE"
REMOTE, SIMULATOR = "remote", "simulator"
MAX_WORDS = 1000


def is_venue_query(message: Message) -> bool:
    return message.get(tags.TEST_REQ_ID).partition(" ")[0] == QUERY


def words_in(test_req_id: str) -> list[str]:
    return test_req_id.split()[1:]


def payload(*words: str) -> str:
    return encode({tags.TEST_REQ_ID: " ".join([QUERY, *words[:MAX_WORDS]])})
