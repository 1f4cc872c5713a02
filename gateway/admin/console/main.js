// The frame around the views: the tabs, the header, halts, and word of a lost gateway.
//
// A view has a `title` and an `element`. `open` starts its own asking, until the signal ends that. `show` takes the
// state that the frame asks for each second.

import { LOOK, explain, get } from "./api.js";
import { halt, resume, signIn } from "./changes.js";
import { $, button, element, link, redraw, tinted } from "./dom.js";
import { day, isPortuguese, locale, number, switchLanguage, t, time, timeOfDay } from "./language.js";
import { haltText } from "./words.js";
import * as accounts from "./accounts.js";
import * as market from "./market.js";
import * as orders from "./orders.js";
import * as overview from "./overview.js";
import * as sessions from "./sessions.js";
import * as verdicts from "./verdicts.js";

const POLL_MS = 1000, SHOWN_HALTS = 2;
const VIEWS = { overview, accounts, orders, verdicts, market, sessions };

let view = overview, leaving = new AbortController(), state = null, heard = null;

function openView() {
  const [name, query] = location.hash.slice(1).split("?");
  view = Object.hasOwn(VIEWS, name) ? VIEWS[name] : overview;
  leaving.abort();
  leaving = new AbortController();
  document.querySelectorAll("dialog").forEach((each) => each.close());
  Object.values(VIEWS).forEach((each, place) => { $("tabs").children[place].ariaCurrent = each === view ? "page" : null; });
  if ($("view").firstChild !== view.element) $("view").replaceChildren(view.element);
  view.open?.(Object.fromEntries(new URLSearchParams(query)), leaving.signal, state);
  view.show?.(state);
}

function showHealth(tone, text) {
  Object.assign($("health"), { className: `pill ${tone}`, textContent: text });
  document.title = `b3fix: ${text}`;
}

function showFrame() {
  const count = Object.values(state.attention_counts).reduce((sum, each) => sum + each);
  if (state.is_standby) showHealth("warned", t("standby"));
  else if (state.problems.length) showHealth("refused", t("not ready"));
  else if (count) showHealth("warned", t("{count} to look at", { count: number(count) }));
  else showHealth("clean", t("all well"));
  $("about").textContent = [t("Trade date {date}", { date: day(state.trade_date) }), state.node].filter(Boolean).join(" · ");
  $("clock").textContent = timeOfDay(state.time);
  $("kill").hidden = !state.can_halt;
  const more = state.halts.length - SHOWN_HALTS;
  redraw($("halts"), state.halts, () => state.halts.slice(0, SHOWN_HALTS).map((each, place) => element("div", "",
    tinted("", haltText(each, time(each.time))),
    more > 0 && place === SHOWN_HALTS - 1 && link(t("and {count} more", { count: number(more) }), "overview", { kind: "halt" }),
    button("", t("Resume"), () => resume(each)))));
}

function showLost(error) {
  const since = heard ? t("What you see is from {time}, and may no longer be true.", { time: timeOfDay(heard) }) : "";
  redraw($("lost"), [explain(error), since], () => [element("div", "", `${explain(error)} ${since}`)]);
  showHealth("refused", t("no contact"));
  if (error.status === 401) signIn();
}

async function poll() {
  try {
    const isFirst = !state;
    state = await get("view/overview", {}, LOOK);
    heard = state.time;
    redraw($("lost"), null, () => []);
    showFrame();
    if (isFirst) openView();
    else view.show?.(state);
  } catch (error) {
    showLost(error);
  }
  document.body.classList.toggle("stale", $("lost").hasChildNodes());
  setTimeout(poll, POLL_MS);
}

function onKey(event) {
  if (event.target.matches("input") || event.ctrlKey || event.altKey || event.metaKey) return;
  const opened = [...document.querySelectorAll("dialog")].at(-1);
  if (event.key === "/") (opened ?? $("view")).querySelector("input")?.focus();
  else if (!opened && /^[1-6]$/.test(event.key)) $("tabs").children[event.key - 1].click();
  else return;
  event.preventDefault();
}

document.documentElement.lang = locale;
$("tabs").append(...Object.entries(VIEWS).map(([name, { title }], place) =>
  element("a", { href: `#${name}`, title: t("Key {key}", { key: place + 1 }) }, title)));
Object.assign($("language"), { textContent: isPortuguese ? "English" : "Português", onclick: switchLanguage });
Object.assign($("kill"), { textContent: t("Kill switch"), onclick: () => halt() });
addEventListener("hashchange", () => state && openView());
addEventListener("keydown", onKey);
poll();
