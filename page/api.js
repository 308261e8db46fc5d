// Calls to the public API, and the curl command that does the same.

export const access = { key: sessionStorage.getItem("key") ?? "", onRefusal: () => {} };

export const modelPath = (id, rest = "") => `models/${encodeURIComponent(id)}${rest}`;

function url(path, pairs) {
  const address = new URL(path, document.baseURI);
  address.search = new URLSearchParams(pairs).toString().replaceAll("%2C", ",");
  return address.href;
}

/** Throws the problem's `detail`. A `file` is posted as multipart. */
export async function call(path, { pairs = [], method = "GET", file, accept } = {}) {
  const options = { method, headers: access.key ? { Authorization: `Bearer ${access.key}` } : {} };
  if (accept) options.headers.Accept = accept;
  if (file) {
    Object.assign(options, { method: "POST", body: new FormData() });
    options.body.append("data", file);
  }
  const response = await fetch(url(path, pairs), options).catch(() => {
    throw new Error(
      file
        ? "The service cannot be reached, or the file has changed."
        : "The service cannot be reached.",
    );
  });
  if (response.ok) return response;
  if (response.status === 401) access.onRefusal();
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.detail ?? `The service answered ${response.status}.`);
}

export const json = async (path, options) => (await call(path, options)).json();

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The key itself is never shown. */
export function curl(path, pairs, file, accept) {
  const words = ["curl", quoted(url(path, pairs))];
  if (access.key) words.push('-H "Authorization: Bearer $ESTEP_API_KEY"');
  if (accept) words.push("-H", quoted(`Accept: ${accept}`));
  if (file) {
    const name = /[",;\\]/.test(file.name) ? JSON.stringify(file.name) : file.name;
    words.push("-F", quoted(`data=@${name}`));
  }
  return words.join(" ");
}
