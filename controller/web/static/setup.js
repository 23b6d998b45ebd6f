// The set-up page: questions, a look at the inverter, a check, and the start of the dry run.

import { hasLevel, listed, mostSeriousFirst } from "./findings.js";
import { Form } from "./form.js";
import { attempt, busy, call, element, find, follow, pause, unlocked } from "./owner.js";
import { followLanguage, mark, speaker, tr } from "./words.js";

const GROUPS = {
  inverter: mark("More about the connection"),
  sensors: mark("The sensors that will be read"),
  battery: mark("More about the battery"),
  bill: mark("Taxes, daily charge and selling to the grid"),
  home: mark("The home's name, and an MQTT broker"),
};
const LONGEST_START_MS = 180000;

const place = (group) => find(`#${group} .questions`);
const form = new Form(askForRows, () => (find("#verdict").hidden = true));
let opening = null;
let access = null;

/** A sensor that is known already needs no look. The battery's figures and a missing solar sensor deserve one. */
function isInSight({ key, is_needed: isNeeded }) {
  const isSettled = key.startsWith("sensor_") && form.typed[key] && (form.found.has(key) || !opening.fills_in);
  return !isSettled && (isNeeded || key === "charge_kw" || key === "sensor_pv");
}

async function askForRows(typed) {
  const { groups, is_new_inverter: isNew, can_look: canLook } = await call("setup/form", { typed });
  return () => {
    for (const [group, more] of Object.entries(GROUPS)) {
      form.show(place(group), groups[group] ?? [], tr(more), isInSight);
      find(`#${group}`).hidden = !groups[group] && !(group === "inverter" && canLook);
    }
    find("#look").hidden = !canLook;
    find("#check").hidden = access.is_running && !isNew;
    find("#save").hidden = !find("#check").hidden;
    find("#promise").hidden = find("#check").hidden;
  };
}

function showReadings(list, readings) {
  list.hidden = !readings;
  if (!readings) return;
  const say = speaker();
  const flow = (kw, still, forward, backward) => [Math.abs(kw) < 0.02 ? still : kw > 0 ? forward : backward, say.kw(kw && Math.abs(kw))];
  const facts = [
    flow(readings.grid_kw, tr("Grid"), tr("From the grid"), tr("To the grid")),
    [tr("Solar"), say.kw(readings.pv_kw)],
    flow(readings.battery_kw, tr("Battery"), tr("Into the battery"), tr("From the battery")),
    [tr("State of charge"), say.percent(readings.soc_percent)],
  ];
  list.replaceChildren(...facts.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))));
}

function look() {
  const outcome = find("#look-outcome");
  return attempt(find("#look"), outcome, async () => {
    if (!(await form.isWhole(place("inverter")))) return;
    outcome.replaceChildren(busy(tr("Looking…")));
    const show = (state) => showReadings(find("#first-readings"), state.readings);
    const { found, notes } = await follow("look", await call("setup/look", { typed: form.typed }), show);
    if (opening.fills_in) form.fillIn(found);
    await form.refresh();
    outcome.replaceChildren(...notes.map((note) => element("p", { className: "remark" }, note)));
  });
}

const isWhole = () => form.isWhole(...Object.keys(GROUPS).map(place));

function check() {
  const outcome = find("#outcome");
  return attempt(find("#check"), outcome, async () => {
    find("#verdict").hidden = true;
    if (!(await isWhole())) return;
    const checked = JSON.stringify(form.typed);
    outcome.replaceChildren(busy(tr("Reading the devices for about 15 seconds. Compare the values with the inverter's own app.")));
    const show = (state) => showReadings(find("#readings"), state.readings);
    const { findings } = await follow("check", await call("setup/check", { typed: form.typed }), show);
    outcome.replaceChildren();
    if (checked === JSON.stringify(form.typed)) showFindings(findings);
  });
}

function showFindings(findings) {
  const notes = listed(findings, "note", "remark");
  const folded = element("details", { hidden: !notes.length }, element("summary", {}, tr("What could not be checked")), ...notes);
  const shown = [...mostSeriousFirst(findings), folded];
  const hasFault = hasLevel(findings, "fault");
  const verdict = hasFault ? tr("Something needs mending. A dry run is safe even so.") : tr("No fault found.");
  find("#findings").replaceChildren(element("p", { className: hasFault ? "lead" : "lead is-good" }, verdict), ...shown);
  find("#start").className = hasFault ? "" : "primary";
  find("#verdict").hidden = false;
}

function save(button, outcome) {
  return attempt(button, outcome, async () => {
    if (!(await isWhole())) return;
    if (button.id === "start") {
      outcome.replaceChildren(busy(tr("Taking in the history…")));
      await follow("history", await call("setup/history", { typed: form.typed })).catch(() => {}); // the status page tells
    }
    await call("setup/save", { typed: form.typed, revision: opening.revision });
    outcome.replaceChildren(busy(tr("Saved. The controller is taking it up…")));
    await pause(access.is_running ? 4000 : 1500);
    for (const began = Date.now(); Date.now() - began < LONGEST_START_MS; await pause(1000)) {
      if ((await call("access").catch(() => null))?.is_running) return location.assign(`./${location.search}`);
      opening = await call("setup").catch(() => opening);
      if (opening.has_failed) throw new Error(opening.fault);
    }
    throw new Error(tr("There is no contact with the controller."));
  });
}

followLanguage(() => opening && form.refresh());
access = await unlocked(find("#lock"));
find("#back").hidden = !access.is_running;
find("#advice-link").hidden = access.is_running;
await attempt(find("#check"), find("#fault"), async () => {
  opening = await call("setup");
  form.typed = opening.typed;
  await form.refresh();
  find("#steps").hidden = false;
  if (opening.looks_at_once) look();
  if (opening.fault) throw new Error(opening.fault);
});
find("#look").addEventListener("click", look);
find("#check").addEventListener("click", check);
find("#start").addEventListener("click", () => save(find("#start"), find("#start-outcome")));
find("#save").addEventListener("click", () => save(find("#save"), find("#outcome")));
