// Draws the controller's questions. It knows none of them, and keeps only what is typed.

import { element } from "./owner.js";
import { tr } from "./words.js";

const TYPING_MS = 300;
const NUMBERS = /price|_kwh?$|_kva$|daily_charge|port$|unit_id/;

export class Form {
  typed = {};
  found = new Map(); // what was filled in for the owner, by key
  #fields = new Map();
  #rows = new Map(); // by the place where they are shown
  #judged = new Set(); // a complaint waits until its field has been left
  #asking = 0;
  #timer;

  /** `ask` gets the rows for what is typed, and returns a function that shows them. */
  constructor(ask, onEdit = () => {}) {
    Object.assign(this, { ask, onEdit });
  }

  async refresh() {
    clearTimeout(this.#timer);
    const turn = ++this.#asking;
    const show = await this.ask(this.typed);
    if (turn === this.#asking) show();
  }

  /** Nothing that the owner typed is replaced. */
  fillIn(found) {
    for (const [key, text] of Object.entries(found)) {
      if (this.typed[key] && this.typed[key] !== this.found.get(key)) continue;
      this.typed[key] = text;
      this.found.set(key, text);
    }
  }

  /** The questions that need an answer come first. The others are folded away under `more`. */
  show(place, rows, more, isInSight = (row) => row.is_needed) {
    this.#rows.set(place, rows);
    if (!place.children.length) place.append(element("div"), element("details", {}, element("summary"), element("div")));
    const [first, folded] = place.children;
    const others = rows.filter((row) => !isInSight(row));
    arrange(first, rows.filter(isInSight).map((row) => this.#field(row)));
    arrange(folded.lastChild, others.map((row) => this.#field(row)));
    folded.firstChild.textContent = more;
    folded.hidden = !others.length;
    folded.open ||= others.some((row) => row.complaint && this.#judged.has(row.key));
  }

  /** Whether the questions in these places are answered. If not, it shows why and goes to the first. */
  async isWhole(...places) {
    const rows = () => places.flatMap((place) => this.#rows.get(place) ?? []);
    clearTimeout(this.#timer);
    ++this.#asking;
    const show = await this.ask(this.typed);
    show();
    for (const row of rows()) this.#judged.add(row.key);
    show();
    const wrong = rows().find((row) => row.complaint);
    if (wrong) this.#fields.get(wrong.key).input.focus();
    return !wrong;
  }

  #field(row) {
    const tag = row.choices ? "SELECT" : "INPUT"; // it changes when Home Assistant gets its first script, for example
    if (this.#fields.get(row.key)?.input.tagName !== tag) this.#fields.set(row.key, this.#newField(row));
    const { box, label, badge, hint, input, complaint } = this.#fields.get(row.key);
    const typed = this.typed[row.key] ?? "";
    label.textContent = row.text;
    hint.textContent = row.hint;
    badge.textContent = typed && typed === this.found.get(row.key) ? tr("found") : "";
    if (row.choices) {
      const blank = row.default ? [] : [["", row.is_needed ? tr("Choose…") : "–"]];
      const unlisted = typed && !row.choices.some(([value]) => value === typed) ? [[typed, typed]] : [];
      const choices = [...blank, ...unlisted, ...row.choices];
      if (input.dataset.choices !== JSON.stringify(choices)) input.replaceChildren(...choices.map(([value, text]) => new Option(text, value)));
      input.dataset.choices = JSON.stringify(choices);
      input.value = typed || row.default || "";
    } else {
      input.placeholder = row.default ?? "";
      if (input.value !== typed) input.value = typed;
    }
    complaint.textContent = this.#judged.has(row.key) ? (row.complaint ?? "") : "";
    input.setAttribute("aria-invalid", Boolean(complaint.textContent));
    return box;
  }

  #newField({ key, choices, is_secret: isSecret }) {
    const input = choices
      ? element("select")
      : element("input", { type: isSecret ? "password" : "text", autocomplete: isSecret ? "new-password" : "off", spellcheck: false });
    Object.assign(input, { id: `ask-${key}`, name: key, autocapitalize: "none", inputMode: NUMBERS.test(key) ? "decimal" : "" });
    input.setAttribute("aria-describedby", `hint-${key} complaint-${key}`);
    input.addEventListener("input", () => {
      this.typed[key] = input.value;
      this.#judged.delete(key);
      this.onEdit(key);
      this.#refreshIn(choices ? 0 : TYPING_MS);
    });
    input.addEventListener("change", () => {
      this.#judged.add(key);
      this.#refreshIn(choices ? 0 : TYPING_MS);
    });
    const [label, badge] = [element("label", { htmlFor: input.id }), element("span", { className: "badge found" })];
    const hint = element("p", { className: "note", id: `hint-${key}` });
    const complaint = element("p", { className: "complaint", id: `complaint-${key}` });
    return { box: element("div", { className: "field" }, label, badge, hint, input, complaint), label, badge, hint, input, complaint };
  }

  #refreshIn(ms) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.refresh().catch(() => {}), ms); // a button's own request reports a lost contact
  }
}

/** Moves as little as it can, since a field that is moved loses the keyboard. */
function arrange(parent, wanted) {
  for (const child of [...parent.children]) if (!wanted.includes(child)) child.remove();
  wanted.forEach((child, index) => parent.children[index] === child || parent.insertBefore(child, parent.children[index] ?? null));
}
