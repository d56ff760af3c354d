// Makes and changes elements. Text only ever goes in as text.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(byId("track").namespaceURI, tag), attributes, children);

// Text that is written again loses its selection, and is read out again.
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// The browser may share its machine with the processor, and is given no needless work.
export function mark(element, name, value) {
  if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
}

// Unlike `disabled`, this leaves the keyboard's focus where it is.
export const allow = (button, allowed) => mark(button, "aria-disabled", !allowed);
export const isAllowed = (button) => button.getAttribute("aria-disabled") !== "true";

export function onPress(button, act) {
  button.addEventListener("click", () => isAllowed(button) && act());
}

// Pairs of a value and its label. A list that has not changed is left alone, since it may be open.
export function offer(select, choices) {
  const key = JSON.stringify(choices);
  if (select.dataset.choices === key) return;
  const chosen = select.value;
  select.dataset.choices = key;
  select.replaceChildren(...choices.map(([value, label]) => html("option", { value }, label)));
  if (choices.some(([value]) => String(value) === chosen)) select.value = chosen;
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(share * 100)} %`;
export const millis = (seconds) => `${(seconds * 1000).toFixed(seconds < 0.00995 ? 1 : 0)} ms`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const shortened = (text, most) =>
  text.length > most ? `${text.slice(0, most - 1)}…` : text;
export const inRuns = (runs, number) =>
  runs.some(([first, last]) => first <= number && number <= last);
