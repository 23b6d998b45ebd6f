// The page's language. Messages are written in English where they are used, and the controller's catalogue has the rest.

const PORTUGUESE = new Map(Object.entries(await (await fetch("static/pt.json")).json()));
const wishes = [new URLSearchParams(location.search).get("lang") ?? "", ...navigator.languages];

export let language = wishes.map((tag) => tag.slice(0, 2)).find((tag) => tag === "en" || tag === "pt") ?? "en";

export function tr(message, parts = {}) {
  const text = language === "pt" ? (PORTUGUESE.get(message) ?? message) : message;
  return text.replace(/{(\w+)}/g, (place, name) => parts[name] ?? place);
}

/** Puts a message of a table in the catalogue. Whoever shows it calls `tr`. */
export const mark = (message) => message;

/** Translates the page's own labels, now and whenever the reader chooses another language. */
export function followLanguage(showTheRest) {
  const buttons = document.querySelectorAll("button[lang]");
  const show = () => {
    document.documentElement.lang = language === "pt" ? "pt-PT" : "en";
    for (const label of document.querySelectorAll("[data-tr]")) {
      label.dataset.tr ||= label.textContent.trim().replace(/\s+/g, " ");
      label.textContent = tr(label.dataset.tr);
    }
    for (const link of document.querySelectorAll("a[data-page]")) link.search = location.search;
    for (const button of buttons) button.setAttribute("aria-pressed", button.lang === language);
  };
  for (const button of buttons) {
    button.addEventListener("click", () => {
      language = button.lang;
      history.replaceState(null, "", `?lang=${language}`);
      show();
      showTheRest();
    });
  }
  show();
}

/** Numbers and times in the page's language, and the home's own currency and time zone. */
export function speaker(currency = "EUR", timeZone = "UTC") {
  const locale = language === "pt" ? "pt-PT" : "en-GB";
  const number = (digits, more) => {
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative", ...more };
    return new Intl.NumberFormat(locale, options).format;
  };
  const known = (format, unit = "") => (value) => (value == null ? "–" : format(value) + unit);
  const time = (options) => new Intl.DateTimeFormat(locale, { timeZone, hourCycle: "h23", ...options }).format;
  const money = { style: "currency", currency };
  const timeOfDay = { hour: "2-digit", minute: "2-digit" };
  const weekday = time({ weekday: "long" });
  const shortDay = (instant) => `${weekday(instant).slice(0, 3)} ${time({ day: "numeric" })(instant)}`;
  return {
    language,
    plain: new Intl.NumberFormat(locale, { maximumFractionDigits: 3 }).format,
    kw: known(number(2), "\u00a0kW"),
    kwh: known(number(1), "\u00a0kWh"),
    kva: known(number(2, { minimumFractionDigits: 0 }), "\u00a0kVA"),
    percent: known(number(0), "\u00a0%"),
    hours: known(number(1), "\u00a0h"),
    money: known(number(2, money)),
    gain: known(number(2, { ...money, signDisplay: "exceptZero" })),
    price: known(number(3, money)),
    time: time(timeOfDay),
    day: shortDay,
    moment: time({ day: "numeric", month: "long", ...timeOfDay }),
  };
}
