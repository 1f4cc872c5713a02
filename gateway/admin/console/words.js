// What several views say in the same way.

import { tinted } from "./dom.js";
import { isPortuguese, number, t } from "./language.js";
import { column } from "./table.js";

export const MEANINGS = {
  MALFORMED: t("The order cannot be read with certainty"),
  UNSUPPORTED: t("This kind of order cannot be checked"),
  DUPLICATE: t("The ClOrdID has been used"),
  STALE: t("It was sent too long ago"),
  HALTED: t("The kill switch is on"),
  EXCHANGE_DOWN: t("There is no session with the exchange"),
  ACCOUNT: t("The account is not allowed"),
  UNKNOWN_SYMBOL: t("The symbol is not known"),
  EXPIRED: t("The contract has expired"),
  QUANTITY: t("The quantity is not valid"),
  MAX_QUANTITY: t("The quantity is above the maximum"),
  LOT: t("The quantity is not a round lot"),
  PRICE: t("The price is not valid"),
  TICK: t("The price is between two ticks"),
  DAILY_LIMIT: t("The price is past the daily limit"),
  NO_REFERENCE: t("There is no price to check it against"),
  TUNNEL: t("The price is outside the rejection tunnel"),
  AUCTION: t("It would start an auction"),
  NOT_TRADING: t("The symbol is not trading"),
  VALUE: t("The order is worth more than the limit"),
  POSITION: t("It could pass a limit on the position"),
  SELF_TRADE: t("It could trade with the account's own order"),
  THROTTLE: t("There are too many messages"),
};

// The gateway's own texts are in English, so in Portuguese a code's meaning comes first.
export const reason = ({ code, text }) => isPortuguese && MEANINGS[code] ? `${MEANINGS[code]} (${text})` : text;

export const side = (name) => ({ buy: t("buy"), sell: t("sell") })[name] ?? name;
export const place = ({ route, client }) => [route, client].filter(Boolean).join("/");
export const accountName = (account) => account === null ? t("all accounts") : account || t("no account");

export const terms = (order) => t(order.price ? "{side} {quantity} {symbol} at {price}" : "{side} {quantity} {symbol}",
  { side: side(order.side) ?? "", quantity: number(order.quantity), symbol: order.symbol ?? "", price: number(order.price) });

export const TERMS = [
  column(t("Account"), "account"),
  column(t("Symbol"), "symbol"),
  column(t("Side"), (row) => side(row.side), "", (row) => tinted(row.side === "buy" ? "buy" : "sell", side(row.side))),
  column(t("Quantity"), "quantity", "number"),
  column(t("Price"), "price", "number"),
];

export function figureName({ kind, name }) {
  const product = t("{name}, all maturities", { name });
  return { product, mini: product, "open orders": t("open orders") }[kind] ?? name;
}

export function scopeOf(halt) {
  const names = { route: t("route"), client: t("client"), account: t("account"), product: t("product") };
  return Object.keys(names).filter((part) => halt[part]).map((part) => `${names[part]} ${halt[part]}`).join(", ") || t("everything");
}

export function haltText(halt, time) {
  const parts = [t("HALTED: {scope}, by {by} at {time}: {reason}", { ...halt, scope: scopeOf(halt), time })];
  const unknown = [...halt.uncounted, ...halt.untracked].join(", ");
  if (halt.reduce_only) parts.push(t("orders that reduce a position pass"));
  if (halt.cancel) parts.push(t("cancelling: {ended} ended, {left} left", { ended: number(halt.ended), left: number(halt.left) }));
  else parts.push(t("open orders are not being cancelled"));
  if (unknown) parts.push(t("nothing is known of the orders of {routes}", { routes: unknown }));
  return parts.join(" · ");
}
