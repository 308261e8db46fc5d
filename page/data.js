// The chosen file, and its columns as the service read them.

import { json } from "./api.js";
import { attempt, byId, element, input, pairsOf, select, showWarnings, table } from "./dom.js";

const KINDS = [
  ["number", "number"],
  ["category", "category"],
  ["ignored", "left out"],
];

/** `columns` is null until the file has been read. */
export const data = { file: null, columns: null };

export const readingPairs = () => pairsOf(byId("reading-form"));

export const chosenColumns = () =>
  [...byId("columns").querySelectorAll("input:checked")].map((box) => box.value);

/** The kinds that the user has changed, by column. */
export function changedKinds() {
  const kinds = [...byId("columns").querySelectorAll("select")].map((own) => own.value);
  const entries = data.columns.map(({ name }, index) => [name, kinds[index]]);
  return Object.fromEntries(entries.filter(([, kind], index) => kind !== data.columns[index].kind));
}

export const isNumeric = (column) => ["number", "censored"].includes(column.type);

/** Ticks the columns that pass `test`. */
export function tickColumns(test) {
  byId("columns")
    .querySelectorAll("input")
    .forEach((box, index) => {
      box.checked = test(data.columns[index]);
    });
}

function show(report) {
  const row = ({ name, type, kind, reason, missing, examples }) => {
    const box = element("input", { type: "checkbox", value: name, ariaLabel: `Use ${name}` });
    const options = KINDS.map(([value, text]) => new Option(text, value, false, value === kind));
    const choice = element("select", { ariaLabel: `Read ${name} as` }, ...options);
    const why = reason ? `Left out: ${reason}` : "";
    const cells = element("span", { title: why }, why || examples.join(", "));
    cells.classList.toggle("reason", why !== "");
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
    `${data.file.name}: ${report.rows} rows (${facts.filter(Boolean).join(", ")})`;
  const problems = report.columns.flatMap((column) => column.problem ?? []);
  showWarnings("data-warnings", [
    ...problems,
    ...report.warnings.map((warning) => warning.message),
  ]);
}

/** `onChange` gets the settings that came with the file, if any. Returns how to open a file. */
export function startData(onChange) {
  const read = attempt("data-error", async (isLatest, settings) => {
    data.columns = null;
    for (const id of ["columns", "data-warnings", "data-summary"]) byId(id).replaceChildren();
    byId("reading").hidden = false;
    onChange();
    const report = await json("inspect", { file: data.file, pairs: readingPairs() }).catch(
      (error) => {
        byId("reading").open = true;
        throw error;
      },
    );
    if (!isLatest()) return;
    data.columns = report.columns;
    show(report);
    onChange(settings ?? {});
  });
  const open = (file, settings) => {
    if (!file) return;
    data.file = file;
    byId("reading-form").reset();
    read(settings);
  };

  const detect = ["", "detect"];
  byId("reading-form").append(
    select("Delimiter", "delimiter", [
      detect,
      "comma",
      "semicolon",
      "tab",
      "pipe",
      "space",
      "none",
    ]),
    select("Decimal mark", "decimal", [detect, "point", "comma"]),
    select("Header", "header", [detect, ["true", "yes"], ["false", "no"]]),
    input("Lines to skip", { name: "skip", type: "number", min: 0, placeholder: "detect" }),
    input("Encoding", { name: "encoding", placeholder: "detect" }),
    input("Words for a gap", { name: "missing", placeholder: "NA,null" }),
    input("Sheet of a workbook", { name: "sheet", placeholder: "the first table" }),
  );
  byId("reading-form").onchange = () => read();
  byId("file").onchange = ({ target }) => {
    open(target.files[0]);
    // So that the same file can be chosen again once it is mended.
    target.value = "";
  };
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      event.preventDefault();
      byId("drop").classList.toggle("over", type === "dragover");
      if (type === "drop") open(event.dataTransfer.files[0]);
    });
  }
  return open;
}
