// The stored models and the running jobs, kept up to date.

import { call, json, modelPath } from "./api.js";
import { attempt, button, byId, element, table } from "./dom.js";
import { closeModel, openModel } from "./result.js";

const REFRESH_MS = 2000;
const shown = new Map();

/** Redraws only on a change, and then keeps the keyboard's place. */
function showList(id, header, items, row) {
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

const remove = attempt("result-error", async (_, path, id) => {
  await call(path, { method: "DELETE" });
  closeModel(id);
  refreshLists();
});

const shortId = (id) => id.slice(-8);

function modelRow({ id, name, model, fit, created_at: created }) {
  const title = name ?? shortId(id);
  const open = button("Open", `Open model ${shortId(id)}`, () => openModel(id));
  const drop = button(
    "Delete",
    `Delete model ${shortId(id)}`,
    () => confirm(`Delete ${title}?`) && remove(modelPath(id), id),
  );
  const when = new Date(created).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
  return [title, model.type, String(fit?.rows ?? ""), when, element("span", {}, open, drop)];
}

function jobRow({ id, status, progress }) {
  return [
    shortId(id),
    status,
    String(progress.iterations),
    button("Cancel", `Cancel job ${shortId(id)}`, () => remove(`jobs/${id}`)),
  ];
}

export const refreshLists = attempt("lists-error", async (isLatest) => {
  const [models, ...jobs] = await Promise.all([
    json("models"),
    ...["running", "queued"].map((status) => json("jobs", { pairs: [["status", status]] })),
  ]);
  if (!isLatest()) return;
  showList("models", ["model", "type", "rows", "created", ""], models.items, modelRow);
  showList(
    "jobs",
    ["job", "status", "iterations", ""],
    jobs.flatMap((page) => page.items),
    jobRow,
  );
});

export function startLists() {
  refreshLists();
  setInterval(() => document.hidden || !byId("key-form").hidden || refreshLists(), REFRESH_MS);
}
