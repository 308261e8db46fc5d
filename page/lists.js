// The stored models and the running jobs, kept up to date.

import { call, json, modelPath } from "./api.js";
import { attempt, button, byId, element, empty, table } from "./dom.js";
import { onDeleted, openModel, titleOf } from "./result.js";
import { inPageWords } from "./words.js";

const REFRESH_MS = 2000;
const shown = new Map();
/** How many pages of each list the user has asked for. */
const pageCounts = { models: 1, jobs: 1 };

/** The items of a list's first pages, and whether it has more. */
async function load(list, filter, signal) {
  const items = [];
  let cursor = [];
  for (let page = 0; page < pageCounts[list] && cursor; page++) {
    const answer = await json(list, { pairs: [...filter, ...cursor], signal });
    items.push(...answer.items);
    cursor = answer.next && [["cursor", answer.next]];
  }
  return { items, hasMore: Boolean(cursor) };
}

/** Redraws only on a change, and then keeps the keyboard's place. */
function showList(id, header, parts, row) {
  const items = parts.flatMap((part) => part.items);
  byId(`older-${id}`).hidden = !parts.some((part) => part.hasMore);
  byId(`older-${id}`).firstChild.textContent = `These are the newest ${items.length}.`;
  const state = JSON.stringify(items);
  if (shown.get(id) === state) return;
  shown.set(id, state);
  const place = byId(id).contains(document.activeElement) && document.activeElement.ariaLabel;
  byId(id).replaceChildren(
    items.length > 0
      ? table(header, items.map(row))
      : element("p", { className: "faint" }, "None."),
  );
  [...byId(id).querySelectorAll("button")].find((own) => own.ariaLabel === place)?.focus();
}

// Without the signal, so that one deletion does not end another.
const remove = attempt("remove-error", async (_, path, id) => {
  await call(path, { method: "DELETE" });
  onDeleted(id);
  refreshLists();
});

const shortId = (id) => id.slice(-8);

function modelRow({ id, name, model, fit, created_at: created }) {
  const title = titleOf({ id, name });
  const open = button("Open", `Open model ${shortId(id)}`, () => openModel(id));
  const drop = button(
    "Delete",
    `Delete model ${shortId(id)}`,
    () => confirm(`Delete ${title}?`) && remove(modelPath(id), id),
  );
  const when = new Date(created).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
  return [
    title,
    model.type.replaceAll("_", " "),
    String(fit?.rows ?? ""),
    when,
    element("span", {}, open, drop),
  ];
}

function jobRow({ id, status, progress }) {
  return [
    shortId(id),
    status,
    String(progress.iterations),
    button("Cancel", `Cancel job ${shortId(id)}`, () => remove(`jobs/${id}`)),
  ];
}

let [latest, timer] = [new AbortController(), null];

/** It repeats by itself, so its error shows in place and does not move the page. */
export async function refreshLists() {
  latest.abort();
  latest = new AbortController();
  clearTimeout(timer);
  const { signal } = latest;
  let wait = REFRESH_MS;
  try {
    if (!document.hidden && byId("key-form").hidden) {
      const [models, ...jobs] = await Promise.all([
        load("models", [], signal),
        ...["running", "queued"].map((status) => load("jobs", [["status", status]], signal)),
      ]);
      showList("models", ["model", "type", "rows", "created", ""], [models], modelRow);
      showList("jobs", ["job", "status", "iterations", ""], jobs, jobRow);
      empty("lists-error");
    }
  } catch (error) {
    if (signal.aborted) return;
    byId("lists-error").textContent = inPageWords(error.message);
    wait = Math.max(wait, error.wait ?? 0);
  }
  timer = setTimeout(refreshLists, wait);
}

export function startLists() {
  for (const list of Object.keys(pageCounts)) {
    const more = button("Show older ones", `Show older ${list}`, () => {
      pageCounts[list]++;
      refreshLists();
    });
    byId(`older-${list}`).append(element("span"), more);
  }
  refreshLists();
}
