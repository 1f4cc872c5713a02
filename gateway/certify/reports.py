"""Certification results, as JUnit XML and as a web page."""

from collections import Counter
from collections.abc import Sequence
from enum import StrEnum
from html import escape
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from gateway.inputs.export import document, one_line


class Outcome(StrEnum):
    """The gravest first."""

    FAILED = "failed"
    INCONCLUSIVE = "inconclusive"
    PASSED = "passed"
    SKIPPED = "skipped"


class Result(NamedTuple):
    name: str
    outcome: Outcome = Outcome.PASSED
    text: str = ""  # why it did not pass
    cause: str = ""  # what most likely lies behind that
    proves: str = ""
    seconds: float = 0.0
    transcript: Sequence[str] = ()  # a line that begins with # marks a step

    @property
    def is_bad(self) -> bool:
        return self.outcome in (Outcome.FAILED, Outcome.INCONCLUSIVE)

    @property
    def explanation(self) -> list[str]:
        parts = {"to prove": self.proves, "likely cause": self.cause}
        return [one_line(f"{label}: {text}") for label, text in parts.items() if text]


def has_passed(results: Sequence[Result]) -> bool:
    return any(each.outcome is Outcome.PASSED for each in results) and not any(each.is_bad for each in results)


def headline(results: Sequence[Result]) -> str:
    counts = Counter(result.outcome for result in results)
    shown = [
        Outcome.PASSED,
        Outcome.FAILED,
        *(each for each in (Outcome.INCONCLUSIVE, Outcome.SKIPPED) if counts[each]),
    ]
    text = ", ".join(f"{counts[each]} {each}" for each in shown)
    return text if has_passed(results) or counts[Outcome.FAILED] else f"{text}: the run is inconclusive"


def as_junit(results: Sequence[Result]) -> bytes:
    """An inconclusive scenario is a failure of that type."""
    root, skipped = Element("testsuites"), sum(each.outcome is Outcome.SKIPPED for each in results)
    totals = {"tests": len(results), "failures": sum(each.is_bad for each in results), "errors": 0, "skipped": skipped}
    suite = SubElement(root, "testsuite", {name: str(count) for name, count in totals.items()})
    suite.attrib |= {"name": "b3fix certify", "time": f"{sum(each.seconds for each in results):.3f}"}
    for result in results:
        case = SubElement(suite, "testcase", name=result.name, classname="certify", time=f"{result.seconds:.3f}")
        if result.is_bad:
            failure = SubElement(case, "failure", message=one_line(result.text), type=result.outcome)
            failure.text = "\n".join([*result.explanation, *map(one_line, result.transcript)])
        elif result.outcome is Outcome.SKIPPED:
            SubElement(case, "skipped", message=result.text)
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _marked(line: str) -> str:
    text = escape(one_line(line))
    return f"<b>{text}</b>" if line.startswith("#") else text


def as_html(results: Sequence[Result], about: str) -> str:
    parts = [f"<p class=lead>{headline(results)}: {escape(about)}</p><p>A rehearsal, not B3's own certification.</p>"]
    for result in sorted(results, key=lambda each: list(Outcome).index(each.outcome)):
        title = f"<b class={result.outcome}>{result.outcome}</b> {escape(result.name)} <i>{escape(result.proves)}</i>"
        notes = [result.text, result.cause and f"Likely cause: {result.cause}"]
        words = "".join(f"<p>{escape(one_line(note))}</p>" for note in notes if note)
        transcript = "\n".join(map(_marked, result.transcript))
        opening = "<details open>" if result.is_bad else "<details>"
        parts.append(f"{opening}<summary>{title}</summary>{words}<pre>{transcript}</pre></details>\n")
    return document("Certification", "".join(parts))
