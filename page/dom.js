// Builds elements. Text only ever goes in as text nodes, so no name or cell can become markup.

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
  byId(id).replaceChildren(...messages.map((message) => element("li", {}, message)));
}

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
 * Gives a function that runs `work` and shows its error in the element `id`. `work` first gets a
 * test of whether it is still the latest call, so that a slow answer cannot replace a newer one.
 */
export function attempt(id, work) {
  let calls = 0;
  return async (...values) => {
    const own = ++calls;
    try {
      await work(() => own === calls, ...values);
      if (own === calls) byId(id).textContent = "";
    } catch (error) {
      if (own === calls) byId(id).textContent = error.message;
    }
  };
}

export const rounded = (value) =>
  Math.abs(value) >= 1e3 ? value.toFixed(1) : String(Number(value.toPrecision(4)));
