"""Certification results, as JUnit XML and as a web page."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from gateway.inputs.export import one_line
from gateway.inputs.page import document


class Result(NamedTuple):
    name: str
    failure: str = ""
    seconds: float = 0.0
    transcript: Sequence[str] = ()

    @property
    def conversation(self) -> str:
        return "\n".join(map(one_line, self.transcript))


def headline(results: Sequence[Result]) -> str:
    failed = sum(bool(result.failure) for result in results)
    return f"{len(results) - failed} passed, {failed} failed"


def as_junit(results: Sequence[Result]) -> bytes:
    failures, seconds = sum(bool(each.failure) for each in results), sum(each.seconds for each in results)
    root, totals = Element("testsuites"), {"tests": len(results), "failures": failures, "errors": 0}
    suite = SubElement(root, "testsuite", {name: str(count) for name, count in totals.items()})
    suite.attrib |= {"name": "b3fix certify", "time": f"{seconds:.3f}"}
    for result in results:
        case = SubElement(suite, "testcase", name=result.name, classname="certify", time=f"{result.seconds:.3f}")
        if result.failure:
            SubElement(case, "failure", message=one_line(result.failure)).text = result.conversation
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def as_html(results: Sequence[Result], about: str) -> str:
    parts = [f"<p class=lead>{headline(results)}: {escape(about)}</p><p>A rehearsal, not B3's own certification.</p>"]
    for result in sorted(results, key=lambda each: not each.failure):
        state = "failed" if result.failure else "passed"
        parts.append(
            f"<details{' open' * bool(result.failure)}><summary><b class={state}>{state}</b> {escape(result.name)}"
            f"</summary><p>{escape(one_line(result.failure))}</p><pre>{escape(result.conversation)}</pre></details>\n"
        )
    return document("Certification", "".join(parts))
