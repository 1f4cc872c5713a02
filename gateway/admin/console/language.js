// The page's language: its words, numbers and times. English is written in place, and pt.js translates it.

import { PORTUGUESE } from "./pt.js";

export const isPortuguese = (localStorage.language ?? navigator.language).startsWith("pt");
export const locale = isPortuguese ? "pt-BR" : "en-GB";

export function switchLanguage() {
  localStorage.language = isPortuguese ? "en" : "pt";
  location.reload();
}

export function t(english, parts = {}) {
  const text = isPortuguese && Object.hasOwn(PORTUGUESE, english) ? PORTUGUESE[english] : english;
  return text.replace(/\{(\w+)\}/g, (whole, name) => parts[name] ?? whole);
}

const formats = new Map();
export const isNumber = (value) => typeof value === "number" || /^-?\d{1,20}(\.\d{1,20})?$/.test(value);

// A price comes as text, and keeps its decimals. What a client sent that is no number is shown as it is.
export function number(value, useGrouping = true) {
  if (!isNumber(value)) return value ?? "";
  const least = typeof value === "string" ? value.split(".")[1]?.length ?? 0 : 0, key = `${least} ${useGrouping}`;
  const digits = { minimumFractionDigits: least, maximumFractionDigits: Math.max(least, 2) };
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat(locale, { ...digits, useGrouping }));
  return formats.get(key).format(value);
}

export const range = (band) => band ? t("{low} to {high}", { low: number(band[0]), high: number(band[1]) }) : "";
export const percent = (share) => `${number(Math.floor(share * 100 + 1e-9))}%`;

const inSaoPaulo = (where, style) => new Intl.DateTimeFormat(where, { timeZone: "America/Sao_Paulo", ...style });
const clock = inSaoPaulo(locale, { timeStyle: "medium" }), calendar = inSaoPaulo(locale, { dateStyle: "short" });
const sortable = inSaoPaulo("sv", { dateStyle: "short", timeStyle: "medium" });

export const timeOfDay = (seconds) => clock.format(seconds * 1000);
export const stamp = (seconds) => sortable.format(seconds * 1000);
export const day = (isoDate) => calendar.format(Date.parse(`${isoDate}T12:00-03:00`));

export function time(seconds) {
  const date = calendar.format(seconds * 1000);
  return date === calendar.format(Date.now()) ? timeOfDay(seconds) : `${date} ${timeOfDay(seconds)}`;
}

export function duration(seconds) {
  if (seconds < 120) return `${number(Math.round(seconds))} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${number(Math.round(seconds / 3600))} h`;
}
