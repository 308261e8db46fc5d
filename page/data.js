// The chosen file, and its columns as the service read them.

import { json } from "./api.js";
import {
  attempt,
  byId,
  element,
  empty,
  input,
  pairsOf,
  select,
  showWarnings,
  table,
} from "./dom.js";
import { columnNames, counted, READING } from "./words.js";

const KINDS = [
  ["number", "number"],
  ["category", "category"],
  ["exact_category", "exact category"],
  ["time", "time"],
  ["ignored", "left out"],
];

/** `report` and its `columns` are null until the file has been read. */
export const data = { file: null, report: null, columns: null };

/** What the user has chosen for the file's columns, by name. It outlasts a new reading. */
const [kinds, ticks] = [new Map(), new Map()];

export const readingPairs = () => pairsOf(byId("reading-form"));

export const chosenColumns = () =>
  [...byId("columns").querySelectorAll("input:checked")].map((box) => box.value);

/** The kinds that the user has changed, by column. */
export const changedKinds = () =>
  Object.fromEntries(
    data.columns
      .filter(({ name, kind }) => kinds.has(name) && kinds.get(name) !== kind)
      .map(({ name }) => [name, kinds.get(name)]),
  );

export const isNumeric = (column) => ["number", "censored"].includes(column.type);

export const forgetTicks = () => ticks.clear();

/** Ticks the columns that pass `test`, where the user has not chosen. */
export function tickColumns(test) {
  byId("columns")
    .querySelectorAll("input")
    .forEach((box, index) => {
      box.checked = ticks.get(box.value) ?? test(data.columns[index]);
    });
}

function show(report) {
  const row = ({ name, type, kind, reason, missing, examples }) => {
    const box = element("input", { type: "checkbox", value: name, ariaLabel: `Use ${name}` });
    box.onchange = () => ticks.set(name, box.checked);
    const options = KINDS.map(([value, text]) => new Option(text, value));
    const choice = element("select", { ariaLabel: `Read ${name} as` }, ...options);
    choice.value = kinds.get(name) ?? kind;
    choice.onchange = () => kinds.set(name, choice.value);
    const why = reason ? `Left out: ${reason}` : "";
    // Only `auto` leaves the column out, so the style shows the reason there and the cells elsewhere.
    const cells = element("span", {}, element("span", { className: "cells" }, examples.join(", ")));
    if (why) cells.append(element("span", { className: "reason", title: why }, why));
    return [box, name, type, choice, String(missing), cells];
  };
  if (report.columns.length > 0) {
    byId("columns").replaceChildren(
      table(["use", "column", "type", "read as", "gaps", "first cells"], report.columns.map(row)),
    );
  }
  const { format = "json", sheet, encoding, delimiter, decimal, header } = report.file ?? {};
  const facts = [
    format,
    sheet && `sheet: ${sheet}`,
    encoding,
    delimiter && `delimiter: ${delimiter}`,
    decimal && `decimal ${decimal}`,
    header === false && "no header",
  ];
  byId("data-summary").textContent =
    `${data.file.name}: ${counted(report.rows, "row")} (${facts.filter(Boolean).join(", ")})`;
  const censored = ({ name }) =>
    `“${name}” has cells that give only a limit, such as <0.5 or >90. The model “Auto” takes ` +
    "them at that limit, and “Mixture” as censored.";
  showWarnings("data-warnings", [
    ...report.columns.flatMap((column) => column.problem ?? []),
    ...report.columns.filter(({ type }) => type === "censored").map(censored),
    ...report.warnings.map((warning) => warning.message),
  ]);
}

/**
 * `onChange` is called as each reading starts, and as it succeeds. For a new file, the first call
 * gets the settings that came with it.
 */
export function startData(onChange) {
  const read = attempt("data-error", async (signal, settings) => {
    data.report = data.columns = null;
    empty("columns", "data-warnings");
    byId("data-summary").textContent = `Reading ${data.file.name}…`;
    byId("reading").hidden = false;
    onChange(settings);
    try {
      if (data.file.size === 0) throw new Error("The file is empty.");
      const report = await json("inspect", { file: data.file, pairs: readingPairs(), signal });
      if (report.rows === 0) throw new Error("The file has no rows.");
      Object.assign(data, { report, columns: report.columns });
    } catch (error) {
      if (!signal.aborted) byId("data-summary").textContent = data.file.name;
      if (error.status === 422) byId("reading").open = true;
      throw error;
    }
    columnNames.file = data.columns.map(({ name }) => name);
    show(data.report);
    onChange();
  });
  const openFile = (file, settings = {}) => {
    if (!file) return;
    data.file = file;
    kinds.clear();
    ticks.clear();
    byId("reading-form").reset();
    read(settings);
  };

  const choice = (name, ...choices) => select(READING[name], name, [["", "detect"], ...choices]);
  const field = (name, placeholder, more) => input(READING[name], { name, placeholder, ...more });
  byId("reading-form").append(
    choice("delimiter", "comma", "semicolon", "tab", "pipe", "space", "none"),
    choice("decimal", "point", "comma"),
    choice("header", ["true", "yes"], ["false", "no"]),
    field("skip", "detect", { type: "number", min: 0 }),
    field("encoding", "detect"),
    field("missing", "NA,null"),
    field("sheet", "the first table"),
  );
  byId("reading-form").onchange = () => read();
  byId("file").onchange = ({ target }) => {
    openFile(target.files[0]);
    // So that the same file can be chosen again once it is mended.
    target.value = "";
  };
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      event.preventDefault();
      byId("drop").classList.toggle("over", type === "dragover");
      if (type === "drop") openFile(event.dataTransfer.files[0]);
    });
  }
  return { openFile, retry: () => data.file && !data.report && read() };
}
