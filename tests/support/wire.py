"""FIX in pipe notation, with none of the gateway's own code."""

import re
from datetime import UTC, datetime

PARTIES = "453=2|448=123|447=D|452=7|448=TRD01|447=D|452=36"

_HEAD = re.compile(rb"8=FIX\.4\.[24]\x019=([0-9]+)\x01")
_ONE_HOP = {8, 9, 10, 34, 35, 43, 49, 52, 56, 122}


def stamp(time):
    return datetime.fromtimestamp(time, UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


def seal(head_and_body):
    return head_and_body + b"10=%03d\x01" % (sum(head_and_body) % 256)


def frame(text, version="FIX.4.4"):
    """`text` starts at 35."""
    body = (text.removesuffix("|") + "|").replace("|", "\x01").encode("latin-1")
    return seal(b"8=%s\x019=%d\x01%s" % (version.encode(), len(body), body))


def fields(text):
    return {int(tag): value for tag, _, value in (field.partition("=") for field in text.split("|") if field)}


def changed(text, changes):
    """Each field of `changes` in place of its namesake. One with no value is taken out."""
    return "|".join(f"{tag}={value}" for tag, value in (fields(text) | fields(changes)).items() if value)


def order(changes=""):
    return changed("35=D|11=A|55=DI1F29|54=1|38=10|40=2|44=13.500", changes)


def replace(changes=""):
    return changed(order("35=G|11=A2|41=A"), changes)


def cancel(changes=""):
    return changed("35=F|11=C|41=A|55=DI1F29|54=1|38=10", changes)


def report(changes=""):
    return changed("35=8|37=X1|17=E1|11=A|150=0|39=0|55=DI1F29|54=1|38=10|40=2|44=13.500|151=10|14=0|6=0", changes)


def fill(changes=""):
    return changed(report("17=F1|150=F|39=2|32=10|31=13.500|151=0|14=10"), changes)


def cross(price="13.500", quantities=(10, 10)):
    sides = "|".join(f"54={side}|11=X{side}|{PARTIES}|38={size}" for side, size in enumerate(quantities, 1))
    return f"35=s|548=K|549=1|550=0|552=2|{sides}|55=DI1F29|40=2|44={price}"


class Fix(dict):
    """The first value of each tag."""

    def __init__(self, text):
        self.text = text
        self.pairs = [(int(tag), value) for tag, value in re.findall(r"(?:^|\|)([0-9]+)=([^|]*)", text)]
        super().__init__(reversed(self.pairs))

    @property
    def body(self):
        return "|".join(f"{tag}={value}" for tag, value in self.pairs if tag not in _ONE_HOP)

    def has(self, pattern):
        """A field with no value must be absent, and Text (58) need only begin as given."""
        return all(
            self.get(58, "").startswith(value) if tag == 58 else self.get(tag, "") == value
            for tag, value in fields(pattern).items()
        )

    def __repr__(self):
        return self.text


def cut(buffer):
    """Take the whole messages off the front of a bytearray."""
    messages = []
    while (head := _HEAD.match(buffer)) and len(buffer) >= (end := head.end() + int(head[1])) + 7:
        data, head = bytes(buffer[: end + 7]), None
        assert seal(data[:end]) == data
        messages.append(Fix(data.decode("latin-1").replace("\x01", "|")))
        del buffer[: end + 7]
    return messages


class Speaker:
    """One end of a session, which says what the test tells it to."""

    def __init__(self, name, target, version="FIX.4.4"):
        self.name, self.target, self.version = name, target, version
        self.next_out = 1

    def encode(self, text, now):
        """A header field in `text` takes the place of the usual one, and a number of its own is not counted."""
        kind, *rest = text.split("|")
        header = {"34": self.next_out, "49": self.name, "52": stamp(now), "56": self.target}
        given = {field.partition("=")[0] for field in rest}
        self.next_out += "34" not in given
        usual = [f"{tag}={value}" for tag, value in header.items() if tag not in given]
        return frame("|".join([kind, *usual, *rest]), self.version)


def matching(messages, patterns):
    assert len(messages) == len(patterns) and all(map(Fix.has, messages, patterns)), (messages, patterns)
    return messages[0] if len(messages) == 1 else messages
