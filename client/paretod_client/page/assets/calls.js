// Calls to the server by the Connect protocol, in JSON. Paths are relative, so the page works behind a prefix too.

const SERVICE = "paretod.v1.OptimizerService";
const TOKEN_KEY = "paretod token";

/** Kept for this tab alone, and gone when it closes. */
export const token = {
  get: () => sessionStorage.getItem(TOKEN_KEY),
  set: (value) => sessionStorage.setItem(TOKEN_KEY, value),
  forget: () => sessionStorage.removeItem(TOKEN_KEY),
};

export const isSendable = (text) => /^[ -~]+$/.test(text);

/** `code` is Connect's name for the status, such as "not_found". */
export class CallError extends Error {
  constructor({ code = "unknown", message = code, line = null }) {
    super(message);
    Object.assign(this, { code, line });
  }
}

const unreachable = () => new CallError({ code: "unavailable", message: "The server cannot be reached." });

/** Anything but a refusal or an abort is the network's doing. */
async function overNetwork(promise, signal) {
  try {
    return await promise;
  } catch {
    throw signal?.aborted ? new CallError({ code: "canceled" }) : unreachable();
  }
}

async function post(path, type, body, signal) {
  const headers = { "Content-Type": type, "Connect-Protocol-Version": "1" };
  if (token.get()) headers.Authorization = `Bearer ${token.get()}`;
  const response = await overNetwork(fetch(path, { method: "POST", headers, body, signal }), signal);
  if (response.ok) return response;
  const refusal = await response.json().catch(() => null);
  // An answer that is not Connect's comes from a proxy.
  throw refused(
    refusal?.code
      ? refusal
      : {
          code: response.status >= 500 ? "unavailable" : "unknown",
          message: `The server answered HTTP ${response.status}.`,
        },
  );
}

function refused(refusal) {
  if (refusal.code === "unauthenticated") dispatchEvent(new Event("unauthenticated"));
  return new CallError(refusal);
}

async function exchange(path, request, signal) {
  const response = await post(path, "application/json", JSON.stringify(request), signal);
  return overNetwork(response.json(), signal);
}

export const call = (method, request, signal) => exchange(`${SERVICE}/${method}`, request, signal);

/** Work that the server does for the page alone. */
export async function pageAction(name, request, signal) {
  const answer = await exchange(`page/${name}`, request, signal);
  if (answer.error) throw new CallError({ code: "invalid_argument", ...answer.error });
  return answer;
}

// A message of a stream is a byte of flags, four bytes of length, and the JSON.
const [PREFIX_BYTES, END_OF_STREAM] = [5, 2];

/** Yields each message, and an empty one whenever `idleMs` pass without the start of another. */
export async function* stream(method, request, signal, idleMs) {
  const json = new TextEncoder().encode(JSON.stringify(request));
  const body = new Uint8Array(PREFIX_BYTES + json.length);
  new DataView(body.buffer).setUint32(1, json.length);
  body.set(json, PREFIX_BYTES);
  const reader = (await post(`${SERVICE}/${method}`, "application/connect+json", body, signal)).body.getReader();
  let unread = new Uint8Array();

  async function take(count) {
    const bytes = new Uint8Array(count);
    for (let filled = 0; filled < count;) {
      if (!unread.length) unread = (await overNetwork(reader.read(), signal)).value;
      if (!unread) throw unreachable();
      const part = unread.subarray(0, count - filled);
      bytes.set(part, filled);
      [filled, unread] = [filled + part.length, unread.subarray(part.length)];
    }
    return bytes;
  }

  try {
    for (;;) {
      const coming = take(PREFIX_BYTES);
      while (!(await Promise.race([coming, new Promise((resolve) => setTimeout(resolve, idleMs))]))) yield {};
      const prefix = new DataView((await coming).buffer);
      const message = JSON.parse(new TextDecoder().decode(await take(prefix.getUint32(1))));
      if (!(prefix.getUint8(0) & END_OF_STREAM)) yield message;
      else if (message.error) throw refused(message.error);
      else return;
    }
  } finally {
    reader.cancel().catch(() => {});
  }
}
