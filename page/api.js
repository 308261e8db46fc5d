// Calls to the public API, and the curl command that does the same.

/** A header holds printable ASCII only, and the browser sends no request with anything else. */
export const NOT_IN_A_KEY = /[^ -~]/u;

const keptKey = sessionStorage.getItem("key") ?? "";
export const access = { key: NOT_IN_A_KEY.test(keptKey) ? "" : keptKey, onRefusal: () => {} };

export const modelPath = (id, rest = "") => `models/${encodeURIComponent(id)}${rest}`;

function url(path, pairs) {
  const address = new URL(path, document.baseURI);
  address.search = new URLSearchParams(pairs).toString().replaceAll("%2C", ",");
  return address.href;
}

/** The milliseconds that `Retry-After` asks for, in seconds or as a date. */
function waitAskedBy(response) {
  const asked = response.headers.get("Retry-After") ?? "";
  return /^\d+$/.test(asked) ? 1e3 * asked : Date.parse(asked) - Date.now() || 0;
}

/**
 * A `file` is posted as multipart. Throws the problem's `detail`, with its `code`, its `status` and
 * the milliseconds to `wait`.
 */
export async function call(path, request = {}) {
  const { pairs = [], method = "GET", file, accept, signal, key = access.key } = request;
  const options = { method, signal, headers: key ? { Authorization: `Bearer ${key}` } : {} };
  if (accept) options.headers.Accept = accept;
  if (file) {
    Object.assign(options, { method: "POST", body: new FormData() });
    options.body.append("data", file);
  }
  const response = await fetch(url(path, pairs), options).catch(() => {
    throw new Error(`The service cannot be reached${file ? ", or the file has changed" : ""}.`);
  });
  if (response.ok) return response;
  const { status } = response;
  const { code, detail = `The service answered ${status}.` } = await response
    .json()
    .catch(() => ({}));
  const needsKey = ["unauthorized", "forbidden"].includes(code);
  if (needsKey && key === access.key) access.onRefusal();
  const message = needsKey
    ? "This needs a full API key. Enter one at the top of the page."
    : detail;
  throw Object.assign(new Error(message), { code, status, wait: waitAskedBy(response) });
}

/** Gives a function that calls and reads the answer's body. It never returns after an abort. */
const reading = (form) => async (path, request) => {
  const body = await (await call(path, request))[form]();
  request?.signal?.throwIfAborted();
  return body;
};

export const [json, text, blob] = ["json", "text", "blob"].map(reading);

const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/** The key itself is never shown. */
export function curl(path, { pairs, file, accept, saveAs }) {
  const words = ["curl", quoted(url(path, pairs))];
  if (access.key) words.push('-H "Authorization: Bearer $ESTEP_API_KEY"');
  if (accept) words.push("-H", quoted(`Accept: ${accept}`));
  if (file) {
    const name = /[",;\\]/.test(file.name) ? JSON.stringify(file.name) : file.name;
    words.push("-F", quoted(`data=@${name}`));
  }
  if (saveAs) words.push("-o", quoted(saveAs));
  return words.join(" ");
}
