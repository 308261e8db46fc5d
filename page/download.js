// Saves a table that the service answers, in the format of the file that was sent.

import { blob } from "./api.js";
import { button, element } from "./dom.js";

export const JSON_LINES = "application/x-ndjson";
/** The type and the ending in which a file comes back, by its format or delimiter; else CSV. */
const TABLE_TYPES = {
  xlsx: ["application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "xlsx"],
  parquet: ["application/vnd.apache.parquet", "parquet"],
  arrow: ["application/vnd.apache.arrow.file", "arrow"],
  json_lines: [JSON_LINES, "jsonl"],
  tab: ["text/tab-separated-values", "tsv"],
};

/** The part of a request that sends `file`, and saves the answer with `suffix` in its name. */
export function inOwnFormat({ file, report }, suffix) {
  const { format, delimiter } = report.file ?? {};
  const [accept, ending] = TABLE_TYPES[format] ?? TABLE_TYPES[delimiter] ?? ["text/csv", "csv"];
  const saveAs = `${file.name.replace(/\.[^.]*(\.gz)?$/, "")}-${suffix}.${ending}`;
  return { file, accept, saveAs };
}

export async function save(signal, request) {
  const href = URL.createObjectURL(await blob(request.path, { ...request, signal }));
  element("a", { href, download: request.saveAs }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const downloadButton = (onclick) =>
  Object.assign(button("Download the table", null, onclick), { className: "primary" });
