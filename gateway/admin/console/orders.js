// What is working?

import { get, repeat } from "./api.js";
import { cancel } from "./changes.js";
import { button, element as make, field, filters, tinted } from "./dom.js";
import { number, t } from "./language.js";
import { FIRST_DAY, showStory } from "./story.js";
import { Table, column } from "./table.js";
import { TERMS, place } from "./words.js";

const MOST = 10_000;  // that the gateway sends
const STATUSES = { "new": t("open"), "pending new": t("not answered yet"), "partially filled": t("partly filled"), "replaced": t("open") };

function stateOf(order) {
  const flags = { good_till: t("good till"), replacing: t("being replaced"), cancelling: t("being cancelled"), in_doubt: t("in doubt") };
  return [STATUSES[order.status] ?? order.status, ...Object.keys(flags).filter((flag) => order[flag]).map((flag) => flags[flag])].join(", ");
}

function storyLink(order) {
  const { id, order_id, route, client } = order, named = id ? { id, route, client } : { order_id };
  const name = order.client_id ?? id ?? order_id;
  return button("link", name, () => showStory({ ...named, ...order.good_till && { since: FIRST_DAY } }, name));
}

const orders = new Table("orders", t("Live orders"), [
  column(t("Route"), place),
  column("ClOrdID", (order) => order.client_id ?? order.id, "id", storyLink),
  { ...column(t("ClOrdID at the exchange"), "id"), isHidden: true },
  column("OrderID", "order_id"),
  ...TERMS,
  column(t("Stop"), "stop_price", "number"),
  column(t("Filled"), "filled", "number"),
  column(t("Left"), "open", "number"),
  column(t("State"), stateOf, "", (order) => tinted(order.in_doubt ? "refused" : order.cancelling ? "warned" : "", stateOf(order))),
  { show: (order) => order.id && button("cancel", t("Cancel"), () => cancel(order)) },
], { whenEmpty: t("No such order is live."), sort: [1, 1] });

const form = filters("orders", [
  field(t("ClOrdID or OrderID"), "id"), field(t("Account"), "account"), field(t("Symbol or product"), "symbol"),
  field(t("Route"), "route"), field(t("Client"), "client"),
]);

export const title = t("Orders");
export const element = make("div", "single", form, orders.element);

let caveats = [];

export function show(state) {
  caveats = state.blind_spots;
}

export function open(given, signal) {
  form.show(given);
  repeat(signal, 2000, async () => {
    const rows = await get("view/orders", given, undefined, signal);
    const cut = rows.length === MOST ? [t("These are only {count} of them. Narrow the search, or use b3fix ctl orders.", { count: number(MOST) })] : [];
    orders.show(rows, [...cut, ...caveats].join(" · "));
  }, (words) => orders.say(words));
}
