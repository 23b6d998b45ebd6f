// The owner's part of the status page: requests, and the way from a dry run to control and back.

import { Form } from "./form.js";
import { attempt, call, element, find, follow, pause, unlocked } from "./owner.js";
import { language, tr } from "./words.js";

const HOURS = [0.5, 1, 2, 4, 8, 12, 24];
const LEVELS_PERCENT = [100, 90, 80, 70, 60, 50, 40, 30];
const LONGEST_SWITCH_MS = 30000;

const form = new Form(askForTerms);
let view = null; // the status, and how to say its numbers
let switchedLoads = null; // known only to the owner
let trialShownFor = null;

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
  find("#withheld").hidden = find("#trial").hidden = !status.dry_run;
  find("#leave").hidden = status.dry_run;
  if (status.dry_run && trialShownFor !== language) showTrial();
  trialShownFor = status.dry_run ? language : null;
}

async function historyNews() {
  const { result, error } = await call("tasks/history").catch(() => ({}));
  if (error) return `${tr("The history could not be taken in, so the forecast will need a few days.")} ${error}`;
  return result?.days >= 1 ? tr("Days added to the history: {days}.", { days: Math.round(result.days) }) : "";
}

async function showTrial() {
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
    figure.textContent = saving > -0.005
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
    form.show(find("#trial .questions"), rows, "", () => true);
    find("#consent").hidden = !risk;
    find("#take").hidden = Boolean(obstacle);
  };
}

/** The site file is changed, and the controller takes that up within seconds. */
async function switchTo(isDryRun, outcome, path, message) {
  await call(path, message);
  outcome.replaceChildren(element("p", { className: "busy" }, tr("Saved. The controller is taking it up…")));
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
    if (!(await form.isWhole(find("#trial .questions")))) return;
    const typed = { ...form.typed, accept_weak_failsafe: find("#consent input").checked ? "yes" : "no" };
    await switchTo(false, outcome, "control/take", { typed });
  });
  switchedLoads = await call("switched-loads");
  if (view) showControls(view.status, view.say);
}
