// The owner's part of the status page: requests, and the way from a dry run to control and back.

import { hasLevel, listed, mostSeriousFirst } from "./findings.js";
import { Form } from "./form.js";
import { attempt, busy, call, element, find, follow, pause, unlocked } from "./owner.js";
import { language, mark, tr } from "./words.js";

const HOURS = [0.5, 1, 2, 4, 8, 12, 24];
const LEVELS_PERCENT = [100, 90, 80, 70, 60, 50, 40, 30];
const LONGEST_SWITCH_MS = 30000;
const HALF_A_CENT = 0.005; // less is shown as zero

const form = new Form(askForTerms);
let view = null; // the status, and how to say its numbers
let switchedLoads = null; // known only to the owner
let dryRunShownIn = null; // a language
let shownRisk = null;

const field = (panel, name) => find(`${panel} [name=${name}]`);
const seconds = (panel) => Number(field(panel, "for").value) * 3600;

function offer(select, choices, first) {
  if (select.dataset.choices === JSON.stringify(choices)) return;
  const chosen = select.value || first;
  select.dataset.choices = JSON.stringify(choices);
  select.replaceChildren(...choices.map(([value, text]) => new Option(text, value, false, String(value) === chosen)));
}

function showStanding(panel, sentences) {
  const text = sentences.join("\n");
  if (find(`${panel} .standing`).textContent !== text) find(`${panel} .standing`).textContent = text;
  field(panel, "cancel").hidden = !text;
}

export function showControls(status, say) {
  view = { status, say };
  if (!switchedLoads) return;
  const moment = (time) => say.moment(new Date(time));
  for (const select of document.querySelectorAll("#controls [name=for]")) {
    offer(select, HOURS.map((hours) => [hours, hours < 1 ? `${60 * hours} min` : `${hours} h`]), select.dataset.hours);
  }
  offer(field("#announce", "level"), LEVELS_PERCENT.map((percent) => [percent, say.percent(percent)]));
  const loads = Object.values(status.loads).filter((load) => switchedLoads.includes(load.name));
  offer(field("#run-now", "load"), loads.map((load) => [load.name, load.name]));
  find("#run-now").hidden = !loads.length;

  const until = (what, time) => tr("{what}, until {time}.", { what, time: moment(time) });
  const mode = find(`#override option[value="${status.mode}"]`);
  showStanding("#override", mode ? [until(mode.textContent, status.override.until)] : []);
  showStanding("#announce", status.outages.map(({ soc_percent: level, start }) => tr("Ready with {level} on {time}.", { level: say.percent(level), time: moment(start) })));
  showStanding("#run-now", loads.filter((load) => load.run_now_until).map((load) => until(load.name, load.run_now_until)));

  find("#controls").hidden = false;
  find("#withheld").hidden = find("#watching").hidden = !status.dry_run;
  find("#leave").hidden = status.dry_run;
  if (status.dry_run && dryRunShownIn !== language) showDryRun();
  dryRunShownIn = status.dry_run ? language : null;
  if (status.reason === "trying_commands") joinTrial((state) => state.is_running);
}

async function historyNews() {
  const { result, error } = await call("tasks/history").catch(() => ({}));
  if (error) return `${tr("The history could not be taken in, so the forecast will need a few days.")} ${error}`;
  return result?.days >= 1 ? tr("Days added to the history: {days}.", { days: Math.round(result.days) }) : "";
}

async function showDryRun() {
  const [figure, note] = [find("#would-have"), find("#would-have-note")];
  find("#news").textContent = await historyNews();
  figure.textContent = tr("The controller is watching, and sends the inverter nothing.");
  note.textContent = tr("Working out what it would have saved…");
  attempt(find("#take"), find("#take-outcome"), () => form.refresh());
  try {
    const { days, needed_days: needed, saving } = await follow("savings", await call("would-have-saved", {}));
    if (saving === null) {
      note.textContent = tr("With {days} days of history, this will show what it would have saved.", { days: needed });
      return;
    }
    const parts = { days: Math.round(days), amount: view.say.money(Math.abs(saving)) };
    figure.textContent = saving > -HALF_A_CENT
      ? tr("In control, it would have saved {amount} more over {days} days.", parts)
      : tr("In control, it would have cost {amount} more over {days} days.", parts);
    note.textContent = tr("That is an estimate: your recent history, replayed with this controller and with the inverter's plain self-consumption.");
  } catch (error) {
    note.textContent = `${tr("What it would have saved cannot be worked out.")} ${error.message}`;
  }
}

async function askForTerms(typed) {
  const { obstacle, risk, rows } = await call("control/form", { typed });
  return () => {
    find("#terms").replaceChildren(...[obstacle, risk].filter(Boolean).map((text) => element("p", { className: "notice" }, text)));
    form.show(find("#watching .questions"), rows, "", () => true);
    find("#consent").hidden = !risk;
    if (risk !== shownRisk) find("#consent input").checked = false; // a tick holds only for the words above it
    shownRisk = risk;
    find("#ways-on").hidden = Boolean(obstacle);
  };
}

/** What the owner has answered about commanding the inverter, or null while an answer is missing. */
async function answers() {
  if (!(await form.isWhole(find("#watching .questions")))) return null;
  return { ...form.typed, accept_weak_failsafe: find("#consent input").checked ? "yes" : "no" };
}

async function followTrial(outcome, first) {
  const showRunning = (isRunning) => {
    find("#stop-trying").hidden = !isRunning;
    find("#take").hidden = find("#would-have").hidden = find("#would-have-note").hidden = isRunning;
  };
  const showNews = ({ news = tr("Getting ready…") }) => outcome.textContent === news || outcome.replaceChildren(busy(news));
  showRunning(true);
  try {
    showVerdict(outcome, await follow("trial", first, showNews));
  } finally {
    showRunning(false);
  }
}

function showVerdict(outcome, { findings, report, was_stopped: wasStopped }) {
  if (wasStopped) findings = findings.filter((finding) => finding.check === "hand_back" || (finding.check !== "trial" && finding.level === "fault"));
  const [hasFault, hasWarning] = [hasLevel(findings, "fault"), hasLevel(findings, "warning")];
  const hasPassed = !hasFault && !wasStopped;
  let verdict = tr("No fault found.");
  if (hasFault) verdict = tr("Mend this before you take control, and try again.");
  else if (wasStopped) verdict = tr("The trial was stopped before its end.");
  else if (hasWarning) verdict = tr("No fault found, but read the warnings.");
  outcome.replaceChildren(
    element("p", { className: hasPassed && !hasWarning ? "lead is-good" : "lead" }, verdict),
    ...mostSeriousFirst(findings),
    ...listed(findings, "ok", "remark"),
    element("details", {}, element("summary", {}, tr("The report, to copy for someone who helps you")), element("pre", {}, report)),
  );
  find("#try").className = hasPassed ? "" : "primary";
  const take = find("#take");
  take.className = hasPassed ? "primary" : "";
  take.dataset.tr = hasFault ? mark("Take control despite the fault") : mark("Take control");
  take.textContent = tr(take.dataset.tr);
}

/** Shows a trial that this page is not following: another tab began it, or this one was closed or lost contact. */
async function joinTrial(isWorthShowing) {
  const [button, outcome] = [find("#try"), find("#trial-outcome")];
  const isFollowing = () => button.disabled;
  if (isFollowing()) return;
  const state = await call("tasks/trial").catch(() => ({})); // the top of the page tells of a lost contact
  if (isWorthShowing(state) && !isFollowing()) await attempt(button, outcome, () => followTrial(outcome, state));
}

/** The site file is changed, and the controller takes that up within seconds. */
async function switchTo(isDryRun, outcome, path, message) {
  await call(path, message);
  outcome.replaceChildren(busy(tr("Saved. The controller is taking it up…")));
  for (const began = Date.now(); view.status.dry_run !== isDryRun; await pause(250)) {
    if (Date.now() - began > LONGEST_SWITCH_MS) throw new Error(tr("The controller has not taken that up. The top of this page says why."));
  }
  outcome.replaceChildren();
}

function onClick(button, outcome, work) {
  button.addEventListener("click", () => attempt(button, outcome, () => work(outcome)));
}

function offerRequest(panel, wish, cancellations) {
  const outcome = find(`${panel} .outcome`);
  onClick(field(panel, "ask"), outcome, () => call("request", { ...wish(), for_s: seconds(panel) }));
  onClick(field(panel, "cancel"), outcome, () => Promise.all(cancellations().map((one) => call("request", one))));
}

function announcement() {
  const at = field("#announce", "at");
  if (at.validity.badInput) throw new Error(tr("Give both the day and the time, or neither."));
  return { do: "backup", at: at.value || "now", soc_percent: Number(field("#announce", "level").value) };
}

export async function offerControls() {
  if (!(await unlocked(find("#lock")))) return;
  offerRequest(
    "#override",
    () => ({ do: "override", mode: field("#override", "mode").value, kw: null }),
    () => [{ do: "override", mode: "auto", kw: null, for_s: 0 }],
  );
  offerRequest("#announce", announcement, () => [{ do: "cancel_backup" }]);
  offerRequest(
    "#run-now",
    () => ({ do: "run_now", load: field("#run-now", "load").value }),
    () => switchedLoads.map((load) => ({ do: "run_now", load, for_s: 0 })),
  );
  onClick(find("#leave"), find("#leave-outcome"), (outcome) => switchTo(true, outcome, "control/leave", {}));
  onClick(find("#take"), find("#take-outcome"), async (outcome) => {
    const typed = await answers();
    if (typed) await switchTo(false, outcome, "control/take", { typed });
  });
  onClick(find("#try"), find("#trial-outcome"), async (outcome) => {
    const typed = await answers();
    if (typed) await followTrial(outcome, await call("control/try", { typed }));
  });
  onClick(find("#stop-trying"), find("#take-outcome"), () => call("control/stop-trying", {}));
  switchedLoads = await call("switched-loads");
  if (view) showControls(view.status, view.say);
  await joinTrial((state) => state.is_running || state.result);
}
