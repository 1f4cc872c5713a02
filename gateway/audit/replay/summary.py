"""The count of verdicts by code and product, and the report that is made from it."""

from collections import Counter
from functools import lru_cache
from html import escape

from gateway.audit.replay.outcome import NOTE, Outcome, Remark
from gateway.inputs.export import document, table
from gateway.market.ticker import parse_ticker

MAX_PRODUCTS = 500
MAX_LISTED = 1000  # orders in the report
MAX_REMARKS = 20  # of each kind that are spelt out
ACCEPTED = "accepted"

_SHOWN = ("file", "line", "date", "id", "symbol", "side", "quantity", "price", "reference", "verdict", "text")


@lru_cache(maxsize=4096)
def _product(symbol: str) -> str:
    return parse_ticker(symbol).root[:20] or "?"


class Summary:
    def __init__(self) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()  # by result and product
        self.remarks: Counter[str] = Counter()
        self.total = self.rejected = 0
        self.has_errors = False
        self._listed: list[dict[str, object]] = []
        self._located: list[Remark] = []

    def add(self, outcome: Outcome, is_notable: bool) -> None:
        code, verdict = outcome.code, outcome.verdict
        key = code or (f"{ACCEPTED} with {verdict.code}" if verdict else ACCEPTED), _product(outcome.terms.symbol)
        self.counts[key if key in self.counts or len(self.counts) < MAX_PRODUCTS else (key[0], "others")] += 1
        self.total += 1
        if code:
            self.rejected += 1
        if is_notable and len(self._listed) < MAX_LISTED:
            self._listed.append(outcome.as_dict())

    def note(self, remark: Remark) -> bool:
        """Whether to spell it out. Every error is; other kinds only at first."""
        if remark.kind == NOTE:
            self._located += [remark] if len(self._located) < MAX_LISTED else []
            return True
        self.remarks[remark.kind] += 1
        self.has_errors |= remark.is_error
        if not remark.text:
            return False
        if is_early := self.remarks[remark.kind] <= MAX_REMARKS:
            self._located.append(remark)
        return is_early or remark.is_error

    def rows(self) -> list[tuple[str, int, str]]:
        """Each result, its count, and the products behind it."""
        totals: Counter[str] = Counter()
        for (result, _), count in self.counts.items():
            totals[result] += count
        ranked = self.counts.most_common()
        return [
            (result, total, ", ".join(f"{product} {count}" for (of, product), count in ranked if of == result))
            for result, total in totals.most_common()
        ]

    def as_html(self, headline: str) -> str:
        parts = [f"<p class=lead>{escape(headline)}</p>", "<h2>By code and product</h2>"]
        parts.append(table(("result", "orders", "products"), self.rows()))
        parts.append(f"<h2>Orders of note, up to {MAX_LISTED}</h2>")
        parts.append(table(_SHOWN, ([row[name] for name in _SHOWN] for row in self._listed)))
        located = [(each.file, each.line or "", each.text) for each in self._located]
        parts += ["<h2>The input</h2>", table(("file", "line", "remark"), located)]
        if self.remarks:
            parts.append(table(("kind", "count"), self.remarks.items()))
        return document("Replay", "".join(parts))
