// The form for an API key. It shows from the first refusal until the service accepts a key.

import { access, call, NOT_IN_A_KEY } from "./api.js";
import { attempt, byId } from "./dom.js";

const REFUSALS = {
  unauthorized: "The service does not know this key.",
  forbidden: "This key is for scoring only. The page needs a full key, to read files and to fit.",
};

/** `onAccepted` repeats what was refused. */
export function startKey(onAccepted) {
  const use = attempt("key-error", async (signal, key) => {
    const stray = key.match(NOT_IN_A_KEY);
    if (stray) throw new Error(`No key has the character ${stray[0]}. Paste the key by itself.`);
    await call("models", { pairs: [["limit", "1"]], key, signal }).catch((error) => {
      throw new Error(REFUSALS[error.code] ?? error.message);
    });
    access.key = key;
    sessionStorage.setItem("key", key);
    byId("key-form").hidden = true;
    onAccepted();
  });
  access.onRefusal = () => (byId("key-form").hidden = false);
  byId("key-form").onsubmit = (event) => {
    event.preventDefault();
    use(byId("key").value.trim());
  };
  byId("key").oninput = () => use.cancel();
}
