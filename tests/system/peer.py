"""The far end of one FIX session. It keeps its numbers, and answers what a FIX engine would answer by itself."""

from tests.support.wire import stamp
from tests.system.failure import same

LOGON = "35=A|98=0|108=30"
_OF_THE_SESSION = ("0", "1", "2", "4", "5", "A")


class Peer:
    def __init__(self, line):
        self.line = line
        self.is_up = self._is_calling = False
        self.start_day()

    def start_day(self):
        self.next_in = self.next_out = 1
        self.received = {}  # by number, without the session's own messages
        self.log = []  # all that has passed, both ways, as an engine would write it down
        self._sent, self._resent = {}, {}

    def send(self, text, is_lost=False):
        if text[3] not in _OF_THE_SESSION:
            self._sent[self.next_out] = text, self.line.now
        self.next_out += 1
        if not is_lost:
            self._write(self.next_out - 1, text)

    def call(self):
        self._is_calling = True
        self.send(LOGON)

    def hang_up(self):
        self.is_up = self._is_calling = False

    def ask_again(self, first):
        """Send a ResendRequest. Returns what is resent, by number. The rest has been gap-filled."""
        self._resent = {}
        self.send(f"35=2|7={first}|16=0")
        same("a ResendRequest brings nothing new", self.read(), [])
        return self._resent

    def read(self):
        """The new messages that are not the session's own."""
        news = []
        while messages := self.line.take():
            self.log += [each.text for each in messages]
            news += filter(self._is_news, messages)
        return news

    def _is_news(self, message):
        kind, number = message[35], int(message[34])
        if kind == "A" and message.get(141) == "Y":
            self.start_day()
        if number < self.next_in and message.get(43) == "Y":
            if kind != "4":
                self._resent[number] = message
            return False
        same("the gateway's numbers run on", number, self.next_in)
        self.next_in += 1
        if kind not in _OF_THE_SESSION:
            self.received[number] = message
            return True
        if kind == "A":
            self.is_up = True
            if not self._is_calling:
                self.send(LOGON + ("|141=Y" if 141 in message else ""))
        elif kind == "1":
            self.send(f"35=0|112={message[112]}")
        elif kind == "2":
            self._resend(int(message[7]), int(message[16]) or self.next_out - 1)
        elif kind == "5":
            self.send("35=5")
            self.hang_up()
        return False

    def _resend(self, first, last):
        for number in range(first, last + 1):
            text, time = self._sent.get(number, (f"35=4|123=Y|36={number + 1}", self.line.now))
            self._write(number, text, f"|43=Y|122={stamp(time)}")

    def _write(self, number, text, header=""):
        kind, bar, body = text.partition("|")
        self.log.append(self.line.write(f"{kind}|34={number}{header}{bar}{body}"))
