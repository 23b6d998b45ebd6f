// What the owner's pages share: the secret, asking the controller, and following its slow work.

import { language, mark, tr } from "./words.js";

const PATIENCE_MS = 14000;
const LOOK_EVERY_MS = 500;
const MOST_MISSES = 20;

export const find = (selector) => document.querySelector(selector);
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Text is only ever set as text. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const busy = (message) => element("p", { className: "busy" }, message);

// Inside another page's frame the secret is not remembered, since that page could steer a click.
function remembered(secret) {
  try {
    if (window.top !== window) return "";
    if (secret) localStorage.setItem("madeira-secret", secret);
    return localStorage.getItem("madeira-secret") ?? "";
  } catch {
    return ""; // this browser stores nothing
  }
}

const inLink = new URLSearchParams(location.hash.slice(1)).get("secret");
if (inLink) history.replaceState(null, "", location.pathname + location.search);
let secret = inLink ?? remembered();

/** A POST if there is a message. Throws an error whose message is for the reader. */
export async function call(path, message) {
  const isFile = message instanceof Blob;
  let answer;
  try {
    answer = await fetch(`api/${path}`, {
      method: message === undefined ? "GET" : "POST",
      body: isFile ? message : JSON.stringify(message),
      headers: {
        "Content-Type": isFile ? "application/octet-stream" : "application/json",
        "X-Madeira-Secret": secret.replace(/[^a-z0-9]/gi, "") || "none",
        "X-Madeira-Language": language,
      },
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
  } catch {
    throw new Error(tr("There is no contact with the controller."));
  }
  if (answer.ok) return answer.json();
  const refusal = await answer.json().catch(() => null);
  throw new Error(refusal?.error ?? tr("The controller answered with error {status}.", { status: answer.status }));
}

/** Shows a task's state until it ends, and gives its result. */
export async function follow(name, state, show = () => {}) {
  for (let misses = 0; show(state), state.is_running; ) {
    await pause(LOOK_EVERY_MS);
    try {
      [state, misses] = [await call(`tasks/${name}`), 0];
    } catch (error) {
      if (++misses > MOST_MISSES) throw error;
    }
  }
  if (!state.result) throw new Error(state.error ?? tr("The work was interrupted. Try again."));
  return state.result;
}

/** Does the work with its button switched off, and shows a failure in `place`. */
export async function attempt(button, place, work) {
  button.disabled = true;
  place.replaceChildren();
  try {
    await work();
  } catch (error) {
    place.replaceChildren(element("p", { className: "notice serious", role: "alert" }, error.message));
  } finally {
    button.disabled = false;
  }
}

/** Resolves once this browser may change things, with what the server offers. Until then `place` asks for the secret. */
export async function unlocked(place) {
  let access;
  while ((access = await call("access").catch(() => undefined)) === undefined) await pause(4 * LOOK_EVERY_MS);
  if (access && !access.is_owner) access = await askForSecret(place);
  remembered(secret);
  return access;
}

function askForSecret(place) {
  const label = (tag, message, properties) => {
    const made = element(tag, properties, tr(message));
    made.dataset.tr = message;
    return made;
  };
  const input = element("input", { id: "secret", type: "password", autocomplete: "current-password" });
  const [button, outcome] = [label("button", mark("Unlock"), { className: "primary" }), element("div")];
  const form = element(
    "form",
    { className: "field" },
    label("label", mark("To change anything, give the secret"), { htmlFor: "secret" }),
    label("p", mark("On the controller's computer, “madeira secret” shows it."), { className: "note" }),
    element("div", { className: "row" }, input, button),
    outcome,
  );
  place.replaceChildren(form);
  place.hidden = false;
  return new Promise((resolve) => {
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      attempt(button, outcome, async () => {
        secret = input.value;
        const access = await call("access");
        if (!access.is_owner) throw new Error(tr("That is not the secret."));
        place.replaceChildren();
        place.hidden = true;
        resolve(access);
      });
    });
  });
}
