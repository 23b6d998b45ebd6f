// Asks the controller for its state and shows it. Text from the controller is only ever set as text.

import { drawTimeline } from "./timeline.js";
import { speaker } from "./words.js";

const STATUS_EVERY_MS = 2000;
const TIMELINE_EVERY_MS = 60000;
const PATIENCE_MS = 5000;
const FLOWING_KW = 0.02;
const SERIOUS = ["internal_error", "link_lost", "write_refused", "not_obeying", "power_cut", "over_contract"];

const find = (selector) => document.querySelector(selector);
const write = (selector, text) => {
  if (find(selector).textContent !== text) find(selector).textContent = text;
};

let language = firstLanguage();
let say = speaker(language);
let status = null;
let timeline = null;
let misses = 0;

function firstLanguage() {
  const wishes = [new URLSearchParams(location.search).get("lang") ?? "", ...navigator.languages];
  return wishes.map((tag) => tag.slice(0, 2)).find((tag) => tag === "en" || tag === "pt") ?? "en";
}

function showLabels() {
  say = speaker(language, status?.currency, status?.timezone);
  document.documentElement.lang = language === "pt" ? "pt-PT" : "en";
  for (const label of document.querySelectorAll("[data-word]")) label.textContent = say.word(label.dataset.word);
  for (const button of find("nav").children) button.setAttribute("aria-pressed", button.lang === language);
}

function showContact() {
  const trouble = misses >= 2 ? "lost" : status?.alive === false ? "stalled" : null;
  document.body.classList.toggle("is-lost", Boolean(trouble));
  find("#lost").hidden = !trouble;
  if (!trouble) return;
  const age = status ? say.word("asOf", say.moment(new Date(status.time))) : "";
  write("#lost strong", say.word(trouble));
  write("#lost p", `${say.word(`${trouble}Cure`)} ${age}`);
}

function showStory() {
  document.title = `${say.percent(status.soc_percent)} · ${status.name}`;
  write("#name", status.name);
  write("#clock", say.moment(new Date(status.time)));
  write("#about", say.word("about", status.version, status.timezone));
  find("#simulated").hidden = !status.simulated;
  find("#dry-run").hidden = !status.dry_run;
  write("#activity", say.word(status.activity ?? "unknown", say.kw(Math.abs(status.battery_kw))));
  write("#explanation", status.explanation[language]);
  write("#next", status.next.explanation[language]);

  const [outage] = status.outages;
  find("#outage-row").hidden = !outage;
  if (outage) write("#outage", say.word("outageAt", say.percent(outage.soc_percent), say.moment(new Date(outage.start))));

  write("#price", say.price(status.price));
  write("#period", say.word(status.period ?? ""));
  find("#headroom-fact").hidden = status.contract_kva === null;
  write("#headroom", say.kw(status.headroom_kw));
  write("#contract", say.word("contract", say.kva(status.contract_kva)));
  write("#backup", say.hours(status.backup_hours));
  write("#reserve", say.word(status.backup_reserve_percent ? "reserve" : "atThisUse", say.percent(status.backup_reserve_percent)));
}

function showFlow(part, powerKw, still, forward = still, backward = still) {
  const flowing = Math.abs(powerKw) >= FLOWING_KW;
  const group = find(`#flows .${part}`);
  group.classList.toggle("is-flowing", flowing);
  group.classList.toggle("is-reversed", powerKw < 0);
  write(`#flows .${part} .value:not(#soc)`, say.kw(forward !== backward && powerKw < 0 ? -powerKw : powerKw));
  write(`#flows .${part} .label`, say.word(!flowing ? still : powerKw > 0 ? forward : backward));
}

function showFlows() {
  showFlow("solar", status.pv_kw, "solar");
  showFlow("house", status.load_kw, "house");
  showFlow("grid", status.grid_kw, status.grid_up === false ? "gridDown" : "grid", "fromGrid", "toGrid");
  showFlow("battery", status.battery_kw, "battery", "toBattery", "fromBattery");
  find("#flows .grid").classList.toggle("is-down", status.grid_up === false);
  find("#ring").style.strokeDasharray = `${status.soc_percent ?? 0} 100`;
  write("#soc", say.percent(status.soc_percent));
}

function showSavings() {
  for (const [period, saved] of Object.entries(status.savings)) {
    write(`#saved-${period} dd`, say.money(saved.versus_no_battery));
    write(`#saved-${period} .note`, say.word("versusPlain", say.gain(saved.versus_self_consumption)));
    find(`#saved-${period} dd`).classList.toggle("is-gain", saved.versus_no_battery >= 0.005);
  }
}

function showLearned() {
  const model = status.battery_model;
  write("#usable dd", say.kwh(model.usable_kwh));
  write("#usable .note", say.word("between", say.percent(model.min_soc_percent), say.percent(model.max_soc_percent)));
  write("#most-power dd", say.kw(model.charge_kw));
  const cap = status.grid_charge_cap_kw;
  write("#most-power .note", cap === null ? say.word("andOut", say.kw(model.discharge_kw)) : say.word("capped", say.kw(cap)));
  write("#round-trip dd", say.percent(model.round_trip_percent));
  write("#round-trip .note", model.standby_kw ? say.word("standby", say.kw(model.standby_kw)) : "");
}

function showContract() {
  const review = status.contract_review;
  find("#contract-review").hidden = review.explanation === null;
  find("#contract-review").className = ["larger_is_cheaper", "cannot_hold"].includes(review.advice) ? "notice" : "note";
  write("#contract-review", review.explanation?.[language] ?? "");
}

function showProblems() {
  const element = (tag, textContent, className = "") => Object.assign(document.createElement(tag), { textContent, className });
  const notices = status.problems.map((problem) => {
    const notice = element("div", "", SERIOUS.includes(problem.code) ? "notice serious" : "notice");
    const detail = Object.assign(element("p", problem.detail, "note"), { lang: "en" });
    notice.append(element("strong", problem.cause[language]), element("p", problem.cure[language]), detail);
    return notice;
  });
  // Left alone while nothing changes, so that the text can be selected and a screen reader says it once.
  if (notices.map((notice) => notice.textContent).join("") !== find("#problems").textContent) {
    find("#problems").replaceChildren(...notices);
  }
}

function show() {
  showContact();
  if (!status) return;
  showStory();
  showFlows();
  showSavings();
  showContract();
  showLearned();
  showProblems();
  if (timeline) drawTimeline(timeline, status, say);
}

async function ask(path) {
  const answer = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!answer.ok) throw new Error(`${path}: ${answer.status}`);
  return answer.json();
}

async function refresh() {
  try {
    const before = status;
    status = await ask("api/status");
    if (status.timezone !== before?.timezone || status.currency !== before?.currency) showLabels();
    const askedAt = Date.parse(status.time);
    if (!timeline || status.planned_at !== before.planned_at || Math.abs(askedAt - timeline.askedAt) > TIMELINE_EVERY_MS) {
      timeline = { ...(await ask("api/timeline")), askedAt };
    }
    misses = 0;
  } catch {
    misses += 1;
  }
  setTimeout(refresh, STATUS_EVERY_MS);
  show();
}

for (const button of find("nav").children) {
  button.addEventListener("click", () => {
    language = button.lang;
    history.replaceState(null, "", `?lang=${language}`);
    showLabels();
    show();
  });
}
showLabels();
refresh();
