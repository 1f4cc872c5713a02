// Making elements. All that comes from the gateway is set as text, never as markup.

import { t } from "./language.js";

export const $ = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = document.createElement(tag);
  Object.assign(made, typeof properties === "string" ? { className: properties } : properties);
  made.append(...children.filter((child) => child || child === 0));
  return made;
}

export const tinted = (className, ...children) => element("span", className, ...children);
export const button = (className, text, onclick) => element("button", { className, onclick, type: "button" }, text);
export const link = (text, view, given = {}) => element("a", { href: `#${view}?${new URLSearchParams(given)}` }, text);

export const field = (label, name, properties = {}) =>
  element("label", "", label, element("input", { name, maxLength: 200, autocomplete: "off", ...properties }));

export const valuesOf = (form) =>
  Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()]).filter(([, value]) => value));

// A form whose values go into the address, so that Back and bookmarks work.
export function filters(view, fields, ...buttons) {
  const form = element("form", "filters", ...fields, element("button", "primary", t("Search")), ...buttons);
  form.onsubmit = (event) => {
    event.preventDefault();
    const address = `#${view}?${new URLSearchParams(valuesOf(form))}`;
    if (address === location.hash) dispatchEvent(new HashChangeEvent("hashchange"));
    location.hash = address;
  };
  form.show = (given) => form.querySelectorAll("input").forEach((input) => { input.value = given[input.name] ?? ""; });
  return form;
}

// Drawing only what has changed keeps the user's selection. The focus goes back to the same place. In a table that is
// in the same row, wherever it now stands, so that Enter cannot act on another.
export function redraw(target, data, draw) {
  const key = JSON.stringify(data), focusable = (within) => [...within?.querySelectorAll("a, button") ?? []];
  if (target.drawn === key) return;
  const row = [...target.children].find((each) => each.rowKey && each.contains(document.activeElement));
  const place = focusable(row ?? target).indexOf(document.activeElement);
  target.replaceChildren(...draw());
  target.drawn = key;
  if (place < 0) return;
  const within = row ? [...target.children].find((each) => each.rowKey === row.rowKey) : target;
  (focusable(within)[place] ?? target.closest("[tabindex]"))?.focus({ preventScroll: true });
}

export function dialog(id, title, ...children) {
  const made = element("dialog", { id, ariaLabel: title }, element("h2", "", title), ...children);
  made.onclose = () => made.remove();
  document.body.append(made);
  made.showModal();
  return made;
}

export const closer = (text) => button("", text, (event) => event.target.closest("dialog").close());
