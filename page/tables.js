// The questions that keep no model: which cells look wrong, what went wrong over time, and a
// synthetic copy of the table.

import { curl, text } from "./api.js";
import {
  attempt,
  byId,
  element,
  empty,
  heading,
  list,
  remark,
  showCommand,
  showWarnings,
  table,
} from "./dom.js";
import { downloadButton, inOwnFormat, save } from "./download.js";
import { watched } from "./watch.js";
import { counted } from "./words.js";

const MOST_CELLS = 25;
const MOST_ROWS = 10;

const scrolling = (header, rows) => element("div", { className: "scroll" }, table(header, rows));
const asText = (cells) => cells.map((cell) => String(cell ?? ""));
const rest = (count) =>
  count > 0 ? [remark(`And ${count} more, which the downloaded table has.`)] : [];

/** A surprise as the odds of so odd a cell. */
const rarity = (surprise) =>
  surprise < Math.log(1e6)
    ? `1 in ${Number(Math.exp(surprise).toPrecision(2))}`
    : "under 1 in a million";

function doubtfulCells({ columns, data, summary }) {
  const unchecked = Object.keys(summary.unchecked);
  const notes = unchecked.length > 0 ? [remark(`Not checked: ${unchecked.join(", ")}.`)] : [];
  if (data.length === 0)
    return [heading(`None of the ${summary.cells} cells looks wrong`), ...notes];
  const line = ([row, ...cells]) => [
    String(Number(row) + 1),
    ...asText(cells.slice(0, -1)),
    rarity(Number(cells.at(-1))),
  ];
  return [
    heading(`${counted(data.length, "doubtful cell")} among ${summary.cells}`),
    remark(
      "Each cell is judged by the rest of its row, and by a model that has not seen that row. " +
        "Rows are counted from 1 here, and from 0 in the download, without the header.",
    ),
    scrolling([...columns.slice(0, -1), "how rare"], data.slice(0, MOST_CELLS).map(line)),
    ...rest(data.length - MOST_CELLS),
    ...notes,
  ];
}

function syntheticRows({ columns, data, summary }) {
  const [made, ...findings] = summary.text.split("\n");
  return [
    heading(made),
    list(findings),
    scrolling(columns, data.slice(0, MOST_ROWS).map(asText)),
    ...rest(data.length - MOST_ROWS),
  ];
}

/** For each route: its button, what the page says while it works, and how its answer is shown. */
export const TABLE_QUESTIONS = {
  check: {
    verb: "Check",
    note: "The cells are being checked.",
    suffix: "doubts",
    show: doubtfulCells,
  },
  synthesize: {
    verb: "Make",
    note: "The rows are being made.",
    suffix: "synthetic",
    show: syntheticRows,
  },
  watch: {
    verb: "Watch",
    note: "The rows are being judged.",
    suffix: "watched",
    show: watched,
  },
};

const download = attempt("table-error", save);

export function clearTable() {
  download.cancel();
  empty("table-answer", "table-warnings", "table-command");
  byId("table-result").hidden = true;
}

/** Asks the route `path` about the file of `source`, and shows the answer. */
export async function askAboutTable(path, source, pairs, signal) {
  const { suffix, show } = TABLE_QUESTIONS[path];
  // A cell keeps its own digits, of which a long identifier would lose some as a number.
  const exactly = (key, value, { source: written }) =>
    /^\d+$/.test(key) && typeof value === "number" ? written : value;
  const answer = JSON.parse(await text(path, { file: source.file, pairs, signal }), exactly);
  const request = { path, pairs, ...inOwnFormat(source, suffix) };
  const parts = await show(answer, { file: source.file, pairs, signal });
  const messages = answer.warnings.map((warning) => warning.message);
  showWarnings("table-warnings", messages);
  byId("table-answer").replaceChildren(
    ...parts,
    downloadButton(() => download(request)),
  );
  showCommand("table-command", curl(path, request));
  byId("result-summary").textContent = "No model was kept.";
  byId("table-result").hidden = false;
  byId("result-title").focus();
}
