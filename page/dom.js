// Builds elements. Text only ever goes in as text nodes, so no name or cell can become markup.

import { inPageWords } from "./words.js";

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function table(header, rows) {
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const body = element("tbody", {}, ...rows.map((cells) => line("td", cells)));
  return element("table", {}, element("thead", {}, line("th", header)), body);
}

export const heading = (words) => element("h3", {}, words);
export const remark = (words) => element("p", { className: "faint" }, words);
export const list = (lines) => element("ul", {}, ...lines.map((line) => element("li", {}, line)));

export function button(text, ariaLabel, onclick) {
  return element("button", { type: "button", ariaLabel, onclick }, text);
}

export function input(label, properties) {
  return element("label", {}, label, element("input", { autocomplete: "off", ...properties }));
}

/** Each choice is a value, or a value and its text. */
export function select(label, name, choices) {
  const option = (choice) =>
    Array.isArray(choice) ? new Option(choice[1], choice[0]) : new Option(choice, choice);
  return element("label", {}, label, element("select", { name }, ...choices.map(option)));
}

/** The fields of a form that are filled in. */
export const pairsOf = (form) => [...new FormData(form)].filter(([, value]) => value !== "");

export function showWarnings(id, messages) {
  byId(id).replaceChildren(...messages.map((message) => element("li", {}, inPageWords(message))));
}

export function empty(...ids) {
  for (const id of ids) byId(id).replaceChildren();
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export function showCommand(id, command) {
  const text = element("pre", {}, command);
  const copy = button("Copy", "Copy the curl command", async () => {
    // Browsers keep the clipboard from pages that are not secure.
    getSelection().selectAllChildren(text);
    const isCopied = await navigator.clipboard?.writeText(command).then(
      () => true,
      () => false,
    );
    copy.textContent = isCopied ? "Copied" : "Selected";
  });
  byId(id).replaceChildren(element("div", { className: "command" }, text, copy));
}

/**
 * Gives a function that runs `work`, and brings its error into view in the element `id`. `work`
 * first gets a signal, which aborts at the next call or at `cancel`. So a slow answer never
 * shows beside something newer.
 */
export function attempt(id, work) {
  let latest = new AbortController();
  const cancel = () => {
    latest.abort();
    empty(id);
  };
  const run = async (...values) => {
    cancel();
    latest = new AbortController();
    const { signal } = latest;
    try {
      await work(signal, ...values);
    } catch (error) {
      if (signal.aborted) return;
      byId(id).textContent = inPageWords(error.message);
      byId(id).scrollIntoView({ block: "nearest" });
    }
  };
  return Object.assign(run, { cancel });
}
