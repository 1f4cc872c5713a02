// A table that filters, sorts, pages and exports.
//
// A column has a `name`, and a `value` to sort, filter and export a row by. It may have `show`, which gives the cell,
// and a `kind`: number, time or wrap. One that `isHidden` is only exported.

import { button, element, redraw } from "./dom.js";
import { isNumber, isPortuguese, locale, number, stamp, t, time } from "./language.js";

const PAGE = 50;
const collator = new Intl.Collator(locale, { numeric: true });
const isBlank = (value) => value === null || value === undefined || value === "";

export const column = (name, key, kind, show) =>
  ({ name, value: typeof key === "string" ? (row) => row[key] : key, kind, show });

function text({ value, kind }, row) {
  const given = value?.(row);
  if (isBlank(given)) return "";
  return kind === "time" ? time(given) : kind === "number" ? number(given) : String(given);
}

function compare({ value, kind }, direction) {
  return (one, other) => {
    const a = value(one), b = value(other);
    if (isBlank(a) || isBlank(b)) return isBlank(a) - isBlank(b);
    const areNumbers = (kind === "number" || kind === "time") && isNumber(a) && isNumber(b);
    return direction * (areNumbers ? a - b : collator.compare(a, b));
  };
}

// As the language's spreadsheets read it. A cell that would be taken for a formula begins with an apostrophe.
function csv(columns, rows) {
  const quoted = (cell) => `"${(/^\s*[=+\-@]|^[\t\r]/.test(cell) ? `'${cell}` : cell).replaceAll('"', '""')}"`;
  const cell = ({ value, kind }, row) => {
    const given = value(row);
    if (isBlank(given)) return "";
    if (kind === "time") return stamp(given);
    return kind === "number" && isNumber(given) ? number(given, false) : quoted(String(given));
  };
  const lines = [columns.map(({ name }) => quoted(name)), ...rows.map((row) => columns.map((each) => cell(each, row)))];
  return `\ufeff${lines.map((line) => line.join(isPortuguese ? ";" : ",")).join("\r\n")}\r\n`;
}

export class Table {
  #rows = []; #chosen = []; #page = 0; #note = ""; #columns; #sort; #whenEmpty; #id; #key;
  #head = element("tr"); #body = element("tbody"); #count = element("span", "count dim"); #footer = element("footer");
  #filter = element("input", { type: "search", className: "filter", placeholder: t("Filter"), ariaLabel: t("Filter") });
  #back = button("back", "‹", () => this.#turn(-1)); #next = button("next", "›", () => this.#turn(1));
  #scroll = element("div", { className: "scroll", tabIndex: 0 }, element("table", "", element("thead", "", this.#head), this.#body));

  // `sort` is a column's place, and 1 or -1. `key` tells one row from another; by default the first two columns do.
  constructor(id, title, columns, { whenEmpty, sort = null, tools = [], key }) {
    this.#key = key ?? ((row) => columns.slice(0, 2).map((each) => each.value(row)));
    this.#id = id;
    this.#columns = columns;
    this.#sort = sort;
    this.#whenEmpty = whenEmpty;
    this.#filter.oninput = () => this.#turn(-this.#page);
    this.#back.ariaLabel = t("Previous page");
    this.#next.ariaLabel = t("Next page");
    this.title = element("h2", "", title);
    const bar = element("header", "", this.title, ...tools, this.#filter, this.#count, this.#back, this.#next,
      button("export", t("Export"), () => this.#export()));
    this.element = element("section", { id }, bar, this.#scroll, this.#footer);
    this.#draw(t("Loading…"));
  }

  get chosen() { return this.#chosen; }

  show(rows, note = "") {
    this.#rows = rows;
    this.#note = note;
    this.#draw();
  }

  // In the place of the rows, which may no longer be true.
  say(words) {
    this.#rows = [];
    this.#note = "";
    this.#draw(words);
  }

  #turn(pages) {
    this.#page += pages;
    this.#scroll.scrollTop = 0;
    this.#draw();
  }

  #sortBy(place) {
    const [before, direction] = this.#sort ?? [];
    this.#sort = [place, before === place ? -direction : 1];
    this.#turn(-this.#page);
  }

  #choose() {
    const words = this.#filter.value.toLowerCase().split(" ").filter(Boolean);
    const fits = (row) => {
      const all = this.#columns.map((each) => `${text(each, row)} ${each.kind === "number" ? each.value(row) : ""}`);
      return words.every((word) => all.some((cell) => cell.toLowerCase().includes(word)));
    };
    this.#chosen = words.length ? this.#rows.filter(fits) : [...this.#rows];
    if (this.#sort) this.#chosen.sort(compare(this.#columns[this.#sort[0]], this.#sort[1]));
  }

  #heading(each) {
    const place = this.#columns.indexOf(each), direction = this.#sort?.[0] === place ? this.#sort[1] : 0;
    const ariaSort = ["descending", "none", "ascending"][direction + 1];
    return element("th", { className: each.kind ?? "", ariaSort }, each.value && button("", each.name, () => this.#sortBy(place)));
  }

  #draw(words = this.#rows.length ? t("No row fits the filter.") : this.#whenEmpty) {
    this.#choose();
    const total = this.#chosen.length, last = Math.max(Math.ceil(total / PAGE) - 1, 0);
    this.#page = Math.min(Math.max(this.#page, 0), last);
    const first = this.#page * PAGE, rows = this.#chosen.slice(first, first + PAGE);
    const shown = this.#columns.filter((each) => !each.isHidden);
    const cell = (each, row) => element("td", each.kind ?? "", each.show ? each.show(row) : text(each, row));
    redraw(this.#head, this.#sort, () => shown.map((each) => this.#heading(each)));
    redraw(this.#body, [rows, words], () => rows.length
      ? rows.map((row) => element("tr", { rowKey: JSON.stringify(this.#key(row)) }, ...shown.map((each) => cell(each, row))))
      : [element("tr", "", element("td", { className: "empty", colSpan: shown.length }, words))]);
    const places = { first: number(first + 1), last: number(first + rows.length), total: number(total) };
    this.#count.textContent = last ? t("{first}–{last} of {total}", places) : places.total;
    this.#back.hidden = this.#next.hidden = !last;
    this.#footer.textContent = this.#note;
  }

  #export() {
    const file = new Blob([csv(this.#columns.filter((each) => each.value), this.#chosen)], { type: "text/csv" });
    const href = URL.createObjectURL(file);
    element("a", { href, download: `b3fix-${this.#id}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}
