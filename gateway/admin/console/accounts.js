// Who is near a limit?

import { get, repeat } from "./api.js";
import { halt } from "./changes.js";
import { button, closer, dialog, element as make, link, tinted } from "./dom.js";
import { number, percent, t } from "./language.js";
import { Table, column } from "./table.js";
import { accountName, figureName, place } from "./words.js";

const NEAR = 0.8;
const LIMITS = {
  products: t("Products"),
  max_quantity: t("Contracts in one order"),
  max_position: t("Position in one symbol"),
  max_product_position: t("Position in a product"),
  max_order_value: t("Value of one order, R$"),
  max_dv01: t("DV01, R$"),
  max_open_orders: t("Open orders"),
  max_orders_per_second: t("Orders a second"),
  max_fills_per_minute: t("Fills a minute"),
  self_trade: t("Self-trades"),
};

const shareOf = (use) => use?.limit ? use.worst / use.limit : 0;
const toneOf = (share) => share >= 1 ? "refused" : share >= NEAR ? "warned" : "clean";
const scope = (row) => place(row) || t("all routes");

function bar(use, name = "") {
  if (!use || !(use.worst || use.limit || use.missing)) return tinted("dim", "–");
  if (use.missing) return make("span", { className: "refused", title: use.missing }, `${name} ${t("cannot be valued")}`);
  const shown = (value) => number(value >= 1000 ? Math.round(value) : value), filled = make("i", toneOf(shareOf(use)));
  filled.style.width = `${Math.min(shareOf(use), 1) * 100}%`;
  return tinted(use.limit ? "bar" : "bar unlimited", filled, tinted("", name),
    tinted("", shown(use.worst), use.limit && tinted("dim", ` / ${shown(use.limit)}`)));
}

// The position that is nearest its limit, or with no limits the largest.
function mainPosition(row) {
  const positions = row.figures.filter((use) => use.kind !== "DV01");
  return positions.toSorted((one, other) => shareOf(other) - shareOf(one) || other.worst - one.worst)[0];
}

const bars = (name, useOf, show = (row) => bar(useOf(row))) => [
  column(name, (row) => useOf(row)?.worst, "number", show),
  { ...column(t("{name}: limit", { name }), (row) => useOf(row)?.limit, "number"), isHidden: true },
];

const accounts = new Table("accounts", t("Accounts"), [
  column(t("Account"), (row) => accountName(row.account), "", (row) => button("link", accountName(row.account), () => showAccount(row))),
  column(t("Counted over"), scope),
  column(t("Used"), (row) => Math.floor(row.share * 100 + 1e-9), "number", (row) => row.limits.length ? tinted(toneOf(row.share), percent(row.share)) : tinted("dim", "–")),
  { ...column(t("Symbol"), (row) => row.position?.name), isHidden: true },
  ...bars(t("Position, with open orders"), (row) => row.position, (row) => bar(row.position, row.position?.name)),
  ...bars(t("Open orders"), (row) => row.orders),
  ...bars(t("Largest order, R$"), (row) => row.value),
  ...bars(t("DV01, R$"), (row) => row.figures.find((use) => use.kind === "DV01")),
], { whenEmpty: t("No account has an order, a position or a limit."), sort: [2, -1] });

function limitRows({ limits }) {
  return limits.flatMap(({ together, keys }) => Object.entries(keys).flatMap(([key, value]) => {
    const binds = together ? t("all accounts together") : t("this account"), name = LIMITS[key];
    if (Array.isArray(value)) return [{ name, binds, value: value.join(", ") }];
    if (key === "self_trade") return [{ name, binds, value: value === "reject" ? t("not allowed") : t("allowed") }];
    if (typeof value !== "object") return [{ name, binds, value }];
    return Object.entries(value).map(([product, most]) => ({ name, binds, value: most, product: product === "OTHER" ? t("any other") : product }));
  }));
}

function showAccount(row) {
  const figures = new Table("figures", t("Positions"), [
    column(t("In what"), figureName),
    column(t("Net"), "net", "number"),
    column(t("Buying"), "buying", "number"),
    column(t("Selling"), "selling", "number"),
    ...bars(t("Worst case"), (use) => use),
  ], { whenEmpty: t("No positions or open orders.") });
  const limits = new Table("limits", t("Limits in force"), [
    column(t("Limit"), "name"), column(t("Product"), "product"), column(t("Value"), "value", "number"), column(t("Binds"), "binds"),
  ], { whenEmpty: t("No limit binds it.") });
  figures.show(row.figures);
  limits.show(limitRows(row));
  const { route, client } = row, given = { route, client, account: row.account ?? "" };
  dialog("account", `${accountName(row.account)} · ${scope(row)}`, make("div", "pair", figures.element, limits.element),
    make("footer", "", link(t("Live orders"), "orders", given), link(t("Verdicts"), "verdicts", { ...given, since: today, until: today }),
      canHalt && row.account && button("danger", t("Halt this account"), () => halt({ account: row.account })), closer(t("Close"))));
}

export const title = t("Accounts");
export const element = make("div", "single", accounts.element);

let today = "", canHalt = false;

export function show(state) {
  [today, canHalt] = [state.trade_date, state.can_halt];
}

export function open({ account }, signal) {
  accounts.title.textContent = account ? `${t("Account")} ${account}` : t("Accounts");
  repeat(signal, 2000, async () => {
    const rows = (await get("view/accounts", {}, undefined, signal)).filter((row) => !account || row.account === account);
    accounts.show(rows.map((row) => ({ ...row, position: mainPosition(row) })));
  }, (words) => accounts.say(words));
}
