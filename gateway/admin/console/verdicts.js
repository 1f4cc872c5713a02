// Why was this refused? The latest verdicts as they come, or a search of the journal.

import { explain, get, repeat } from "./api.js";
import { button, element as make, field, filters, link, tinted } from "./dom.js";
import { number, t } from "./language.js";
import { FIRST_DAY, showStory } from "./story.js";
import { Table, column } from "./table.js";
import { MEANINGS, TERMS, place, reason } from "./words.js";

const KEPT = 2000;
const OUTCOMES = { clean: t("passed"), refused: t("refused"), warned: t("warned"), flagged: t("not stopped") };
const outcomeOf = (row) => [OUTCOMES[row.outcome], row.code].filter(Boolean).join(" ");

let dates = {};

const verdicts = new Table("verdicts", t("Verdicts"), [
  column(t("Time"), "time", "time"),
  column(t("Route"), place),
  column("ClOrdID", "id", "id", ({ id, route, client }) => id && button("link", id, () => showStory({ id, route, client, ...dates }))),
  ...TERMS,
  column(t("Verdict"), outcomeOf, "", (row) => tinted(row.outcome, outcomeOf(row))),
  column(t("Reason"), (row) => row.text ? reason(row) : row.unprotected?.includes("tunnel") ? t("It has no tunnel") : "", "wrap"),
], { whenEmpty: t("No such order was found."), sort: [0, -1] });

const codes = make("datalist", { id: "known-codes" }, ...Object.entries(MEANINGS).map(([value, label]) => make("option", { value, label })));
const code = field(t("Code"), "code");
code.lastChild.setAttribute("list", codes.id);
const form = filters("verdicts", [
  field("ClOrdID", "id"), field("OrderID", "order_id"), field(t("Account"), "account"), field(t("Route"), "route"),
  field(t("Client"), "client"), field(t("Symbol or product"), "symbol"), code, codes,
  field(t("From trade date"), "since", { type: "date" }), field(t("To"), "until", { type: "date" }),
  make("input", { type: "hidden", name: "search" }),
], link(t("Latest"), "verdicts"));

export const title = t("Verdicts");
export const element = make("div", "single", form, verdicts.element);

// Calls back with each batch of verdicts that is new since the last.
export function followVerdicts(signal, after, take, onError) {
  repeat(signal, 1000, async () => {
    const rows = await get("view/verdicts", { after }, undefined, signal);
    after = Math.max(after, ...rows.map((row) => row.time));
    take(rows);
  }, onError);
}

// A drop copy shows the routes' orders again. Its row is kept only where it says something new.
export function withoutEchoes(all) {
  const isCopy = (row) => row.route.startsWith("copy:");
  const key = (row) => JSON.stringify([row.account, row.symbol, row.side, Number(row.quantity), Number(row.price), row.code || ""]);
  const routed = new Set(all.filter((row) => !isCopy(row)).map(key));
  return all.filter((row) => !(isCopy(row) && routed.has(key(row))));
}

function showLatest(signal) {
  let rows = [];
  followVerdicts(signal, 0, (news) => {
    rows = withoutEchoes([...news, ...rows]).sort((one, other) => other.time - one.time);
    rows = [...rows.filter((row) => row.code).slice(0, KEPT), ...rows.filter((row) => !row.code).slice(0, KEPT)];
    verdicts.show(rows, t("These are the latest, and under heavy flow only a sample. Search finds every one."));
  }, (words) => verdicts.say(words));
}

async function search(given, signal) {
  verdicts.say(t("Searching the journal…"));
  try {
    const { rows, omitted } = await get("view/search", given, undefined, signal);
    verdicts.show(rows, omitted ? t("{count} earlier ones are left out. Narrow the search, or use b3fix report.", { count: number(omitted) }) : "");
  } catch (error) {
    if (!signal.aborted) verdicts.say(explain(error));
  }
}

export function open(given, signal, state) {
  const isSearch = Object.keys(given).length > 0, today = state.trade_date;
  dates = isSearch ? { since: given.since ?? FIRST_DAY, until: given.until } : {};
  form.show({ ...isSearch ? given : { since: today, until: today }, search: "journal" });
  verdicts.title.textContent = isSearch ? t("Found in the journal") : t("Latest verdicts");
  if (isSearch) search(given, signal);
  else showLatest(signal);
}
