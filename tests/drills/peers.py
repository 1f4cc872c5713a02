"""Real QuickFIX engines as the client and the exchange."""

import sys
import time
from pathlib import Path

import quickfix

from tests.support.wire import PARTIES, Fix, fill, frame, report, stamp


def stock_dictionary(version="FIX.4.4"):
    return Path(sys.prefix, "share/quickfix", f"{version.replace('.', '')}.xml")


_ALIVE = []  # QuickFIX's threads outlive any Python object that is let go


class Engine(quickfix.Application):
    """`inbox` has what passed QuickFIX's validation, and `complaints` each Reject that QuickFIX sent."""

    def __init__(self, folder, name, target, version, dictionary, **settings):
        super().__init__()
        self.version, self.inbox, self.complaints, self.numbers, self.is_up = version, [], [], {}, False
        self.logons = []  # those that QuickFIX took in
        self._id = quickfix.SessionID(version, name, target)
        self._dictionary = quickfix.DataDictionary(str(dictionary))
        usual = {"BeginString": version, "SenderCompID": name, "TargetCompID": target, "DataDictionary": dictionary}
        usual |= {"NonStopSession": "Y", "StartTime": "00:00:00", "EndTime": "00:00:00", "SocketNodelay": "Y"}
        path = Path(folder, f"{name}-{target}.cfg")
        lines = [f"{key}={value}" for key, value in (usual | settings).items()]
        path.write_text("\n".join(["[DEFAULT]", *lines, "[SESSION]", ""]))
        kind = quickfix.SocketAcceptor if settings["ConnectionType"] == "acceptor" else quickfix.SocketInitiator
        self._engine = kind(self, quickfix.MemoryStoreFactory(), quickfix.SessionSettings(str(path)))
        self._engine.start()
        _ALIVE.append(self)

    def send(self, text):
        """Adds what this version requires of every order and report."""
        kind = text[3]
        extra = (
            f"|{PARTIES}" * (kind != "s") if self.version == "FIX.4.4" else {"8": "|20=0", "F": ""}.get(kind, "|21=1")
        )
        data = frame(f"{text}|60={stamp(time.time())}{extra}", self.version).decode()
        quickfix.Session.sendToTarget(quickfix.Message(data, self._dictionary, False), self._id)

    def restart_numbers(self):
        session = quickfix.Session.lookupSession(self._id)
        session.setNextSenderMsgSeqNum(1)
        session.setNextTargetMsgSeqNum(1)

    def onCreate(self, session_id):
        """QuickFIX needs this to be defined."""

    def onLogon(self, session_id):
        self.is_up = True

    def onLogout(self, session_id):
        self.is_up = False

    def toAdmin(self, message, session_id):
        if (sent := _read(message))[35] == "3":
            self.complaints.append(sent)

    def toApp(self, message, session_id):
        sent = _read(message)
        self.numbers[sent[34]] = sent.get(11)

    def fromAdmin(self, message, session_id):
        if (came := _read(message))[35] == "3":
            self.inbox.append(came)
        elif came[35] == "A":
            self.logons.append(came)

    def fromApp(self, message, session_id):
        self.inbox.append(_read(message))


def _read(message):
    return Fix(message.toString().replace("\x01", "|"))


def client(folder, name, addresses, version="FIX.4.4", dictionary=None, target="GATEWAY", heartbeat=30, **more):
    settings = {"ConnectionType": "initiator", "HeartBtInt": heartbeat, "ReconnectInterval": 1, "LogonTimeout": 2}
    for place, address in enumerate(addresses):
        host, port = address.split(":")
        settings |= {f"SocketConnectHost{place or ''}": host, f"SocketConnectPort{place or ''}": port}
    return Engine(folder, name, target, version, dictionary or stock_dictionary(version), **settings, **more)


class Vendor(Engine):
    """Answers a subscription with a snapshot of one trade."""

    def __init__(self, folder, address, price):
        self._price, port = price, address.split(":")[1]
        settings = {"ConnectionType": "acceptor", "SocketAcceptPort": port}
        super().__init__(folder, "B3", "FEED", "FIX.4.4", stock_dictionary(), **settings)

    def fromApp(self, message, session_id):
        super().fromApp(message, session_id)
        asked = self.inbox[-1]
        data = frame(f"35=W|262={asked[262]}|55={asked[55]}|268=1|269=2|270={self._price}").decode()
        quickfix.Session.sendToTarget(quickfix.Message(data, self._dictionary, False), self._id)


class Exchange(Engine):
    """Acknowledges each order, and fills it unless it is good till cancelled."""

    def __init__(self, folder, target, address, version="FIX.4.4", dictionary=None):
        settings = {"ConnectionType": "acceptor", "SocketAcceptPort": address.split(":")[1]}
        super().__init__(folder, "B3", target, version, dictionary or stock_dictionary(version), **settings)

    def fromApp(self, message, session_id):
        super().fromApp(message, session_id)
        order = self.inbox[-1]
        self.send(report(f"11={order[11]}|17=N{order[11]}"))
        if order.get(59) != "1":
            self.send(fill(f"11={order[11]}|17=F{order[11]}|150={'F' if self.version == 'FIX.4.4' else 2}"))
