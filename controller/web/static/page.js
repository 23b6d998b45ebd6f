// Asks the controller for its state and shows it. Text from the controller is only ever set as text.

import { offerControls, showControls } from "./controls.js";
import { element, find } from "./owner.js";
import { drawTimeline } from "./timeline.js";
import { followLanguage, language, mark, speaker, tr } from "./words.js";

const STATUS_EVERY_MS = 2000;
const TIMELINE_EVERY_MS = 60000;
const PATIENCE_MS = 5000;
const FLOWING_KW = 0.02;
const SERIOUS = ["internal_error", "link_lost", "write_refused", "not_obeying", "power_cut", "over_contract"];
const ACTIVITIES = {
  charging: mark("Charging at {power}"),
  discharging: mark("Discharging at {power}"),
  idle: mark("The battery is resting"),
};
const PERIODS = {
  single: mark("single rate"),
  off_peak: mark("off-peak"),
  standard: mark("standard"),
  shoulder: mark("shoulder"),
  peak: mark("peak"),
  day_ahead: mark("market price"),
};
const LOST = [
  mark("There is no contact with the controller."),
  mark("Check that it is running and that this device can reach it. This page keeps trying."),
];
const STALLED = [mark("The controller has stopped working."), mark("Restart it if this stays.")];

// Both leave the page alone while nothing changes, so that its text can be selected and a screen reader says it once.
const write = (selector, text) => {
  if (find(selector).textContent !== text) find(selector).textContent = text;
};
const fill = (selector, children) => {
  const text = children.map((child) => child.textContent).join("");
  if (find(selector).textContent !== text) find(selector).replaceChildren(...children);
};

let say = speaker();
let status = null;
let timeline = null;
let misses = 0;

function showContact() {
  const trouble = misses >= 2 ? LOST : status?.alive === false ? STALLED : null;
  document.body.classList.toggle("is-lost", Boolean(trouble));
  find("#lost").hidden = !trouble;
  if (!trouble) return;
  const age = status ? tr("The values below are from {time}.", { time: say.moment(new Date(status.time)) }) : "";
  const [cause, cure] = trouble;
  write("#lost strong", tr(cause));
  write("#lost p", `${tr(cure)} ${age}`);
}

function showStory() {
  document.title = `${say.percent(status.soc_percent)} · ${status.name}`;
  write("#name", status.name);
  write("#clock", say.moment(new Date(status.time)));
  write("#about", tr("Madeira controller {version} · times in {zone}", { version: status.version, zone: status.timezone }));
  find("#simulated").hidden = !status.simulated;
  find("#dry-run").hidden = !status.dry_run;
  const activity = ACTIVITIES[status.activity] ?? (status.reason === "trying_commands" ? mark("A trial is running") : mark("No reading from the battery"));
  write("#activity", tr(activity, { power: say.kw(Math.abs(status.battery_kw)) }));
  write("#explanation", status.explanation[language]);
  write("#next", status.next.explanation[language]);

  const [outage] = status.outages;
  find("#outage-row").hidden = !outage;
  if (outage) {
    write("#outage", tr("Ready with {level} on {time}.", { level: say.percent(outage.soc_percent), time: say.moment(new Date(outage.start)) }));
  }

  write("#price", say.price(status.price));
  write("#period", Object.hasOwn(PERIODS, status.period) ? tr(PERIODS[status.period]) : (status.period ?? ""));
  find("#headroom-fact").hidden = status.contract_kva === null;
  write("#headroom", say.kw(status.headroom_kw));
  write("#contract", tr("contract of {power}", { power: say.kva(status.contract_kva) }));
  write("#backup", say.hours(status.backup_hours));
  const reserve = status.backup_reserve_percent;
  write("#reserve", reserve ? tr("{level} is kept back", { level: say.percent(reserve) }) : tr("the battery would last"));
}

function showFlow(part, powerKw, still, forward = still, backward = still) {
  const flowing = Math.abs(powerKw) >= FLOWING_KW;
  const group = find(`#flows .${part}`);
  group.classList.toggle("is-flowing", flowing);
  group.classList.toggle("is-reversed", powerKw < 0);
  write(`#flows .${part} .value:not(#soc)`, say.kw(forward !== backward && powerKw < 0 ? -powerKw : powerKw));
  write(`#flows .${part} .label`, !flowing ? still : powerKw > 0 ? forward : backward);
}

function showFlows() {
  showFlow("solar", status.pv_kw, tr("Solar"));
  showFlow("house", status.load_kw, tr("House"));
  showFlow("grid", status.grid_kw, status.grid_up === false ? tr("No grid") : tr("Grid"), tr("From the grid"), tr("To the grid"));
  showFlow("battery", status.battery_kw, tr("Battery"), tr("Into the battery"), tr("From the battery"));
  find("#flows .grid").classList.toggle("is-down", status.grid_up === false);
  find("#ring").style.strokeDasharray = `${status.soc_percent ?? 0} 100`;
  write("#soc", say.percent(status.soc_percent));
}

function againstSelfConsumption(saved) {
  const [low, high] = [saved.versus_self_consumption_low, saved.versus_self_consumption_high].map((amount) => say.gain(amount));
  if (low !== high) return tr("{low} to {high} against plain self-consumption", { low, high });
  return tr("{amount} against plain self-consumption", { amount: say.gain(saved.versus_self_consumption) });
}

function showSavings() {
  for (const [period, saved] of Object.entries(status.savings)) {
    write(`#saved-${period} dd`, say.money(saved.versus_no_battery));
    write(`#saved-${period} .note`, againstSelfConsumption(saved));
    find(`#saved-${period} dd`).classList.toggle("is-gain", saved.versus_no_battery >= 0.005);
  }
}

function showLearned() {
  const model = status.battery_model;
  write("#learned h2", model.is_learned ? tr("The battery, as learned") : tr("The battery, as in the site file"));
  write("#usable dd", say.kwh(model.usable_kwh));
  write("#usable .note", tr("from {low} to {high}", { low: say.percent(model.min_soc_percent), high: say.percent(model.max_soc_percent) }));
  write("#most-power dd", say.kw(model.charge_kw));
  const cap = status.grid_charge_cap_kw;
  const remark = cap === null ? mark("and gives {power}") : mark("{power} from the grid");
  write("#most-power .note", tr(remark, { power: say.kw(cap ?? model.discharge_kw) }));
  write("#round-trip dd", say.percent(model.round_trip_percent));
  write("#round-trip .note", model.standby_kw ? tr("{power} on standby", { power: say.kw(model.standby_kw) }) : "");
}

function showContract() {
  const review = status.contract_review;
  find("#contract-review").hidden = review.explanation === null;
  find("#contract-review").className = ["larger_is_cheaper", "cannot_hold"].includes(review.advice) ? "notice" : "note";
  write("#contract-review", review.explanation?.[language] ?? "");
}

function showLoads() {
  const loads = Object.values(status.loads);
  const rows = loads.map((load) => {
    const doing = load.power_kw >= FLOWING_KW ? `${say.kw(load.power_kw)}. ` : "";
    return element("div", {}, element("dt", {}, load.name), element("dd", {}, doing + load.explanation[language]));
  });
  find("#loads").hidden = !loads.length;
  fill("#loads", rows);
}

function showProblems() {
  const notices = status.problems.map(({ code, cause, cure, detail }) =>
    element(
      "div",
      { className: SERIOUS.includes(code) ? "notice serious" : "notice" },
      element("strong", {}, cause[language]),
      element("p", {}, cure[language]),
      element("p", { className: "note", lang: "en" }, detail ?? ""),
    ),
  );
  fill("#problems", notices);
}

function show() {
  showContact();
  if (!status) return;
  showStory();
  showFlows();
  showSavings();
  showContract();
  showLoads();
  showLearned();
  showProblems();
  showControls(status, say);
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
    if (status.timezone !== before?.timezone || status.currency !== before?.currency) say = speaker(status.currency, status.timezone);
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

followLanguage(() => {
  say = speaker(status?.currency, status?.timezone);
  show();
});
refresh();
offerControls();
