// The advice page: a file or the stored history goes in, and the controller's computer does the work.

import { Form } from "./form.js";
import { attempt, busy, call, element, find, follow, unlocked } from "./owner.js";
import { followLanguage, tr } from "./words.js";

const PIECE_BYTES = 256000;

const places = [find("#home .questions"), find("#file .questions")];
const outcome = find("#outcome");
const progress = find("#progress");
const form = new Form(askForRows);
let access = null;

async function askForRows(typed) {
  const { home, file } = await call("advice/form", { typed });
  return () => {
    form.show(places[0], home, tr("Taxes, daily charge and your battery"));
    form.show(places[1], file, tr("If the file is not read as it should be"));
    find("#home").hidden = !home.length;
  };
}

const isStored = () => find("#source").value === "stored";
const items = (texts) => texts.map((text) => element("li", {}, text));

function showProgress(message, share) {
  if (outcome.textContent !== message) outcome.replaceChildren(busy(message));
  progress.hidden = share === undefined;
  progress.value = share ?? 0;
}

async function upload() {
  const [file] = find("#upload").files;
  if (!file) throw new Error(tr("Choose a file first."));
  let offset = 0;
  do {
    showProgress(tr("Sending the file…"), offset / (file.size || 1));
    await call(`upload?${new URLSearchParams({ name: file.name, size: file.size, offset })}`, file.slice(offset, offset + PIECE_BYTES));
  } while ((offset += PIECE_BYTES) < file.size);
}

function showWork(state) {
  showProgress(state.read ? tr("Replaying. You may leave this page and come back.") : tr("Reading the data…"), state.progress);
  find("#read").hidden = !state.read;
  if (state.read && !find("#read li")) find("#read ul").replaceChildren(...items(state.read));
}

async function showAdvice(state) {
  const { answers, warnings, assumptions, report } = await follow("advice", state, showWork);
  const paragraphs = (texts, className) => texts.map((text) => element("p", { className }, text));
  find("#answers").replaceChildren(...paragraphs(answers.slice(0, 1), "lead"), ...paragraphs(answers.slice(1), ""), ...paragraphs(warnings, "notice"));
  find("#assumptions").replaceChildren(...items(assumptions));
  find("#report").href = report;
  find("#advice").hidden = false;
  outcome.replaceChildren();
  find("#advice").scrollIntoView();
}

const work = (button, steps) => attempt(button, outcome, steps).then(() => (progress.hidden = true));

find("#advise").addEventListener("click", () =>
  work(find("#advise"), async () => {
    if (!(await form.isWhole(...places))) return;
    find("#advice").hidden = find("#read").hidden = true;
    find("#read ul").replaceChildren();
    if (!isStored()) await upload();
    await showAdvice(await call("advice", { typed: form.typed, is_stored: isStored() }));
  }),
);
find("#take-in").addEventListener("click", () =>
  work(find("#take-in"), async () => {
    await upload();
    showProgress(tr("Reading the data…"));
    const { days } = await follow("history", await call("history", { typed: form.typed }));
    outcome.replaceChildren(element("p", { className: "remark" }, tr("Days added to the history: {days}.", { days: Math.round(days) })));
  }),
);
find("#source").addEventListener("change", () => (find("#file-fields").hidden = find("#take-in").hidden = isStored()));

followLanguage(() => access && form.refresh());
access = await unlocked(find("#lock"));
find("#source-field").hidden = find("#take-in").hidden = !access.is_running;
find("#steps").hidden = false;
work(find("#advise"), async () => {
  await form.refresh();
  const earlier = await call("tasks/advice");
  if (earlier.is_running || earlier.result) await showAdvice(earlier);
});
