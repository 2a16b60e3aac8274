// Calls the server, with the credential if there is one. The credential is kept nowhere but here.

let credential = "";

/** An error as the API reports it. */
export class ApiError extends Error {
  /** @param {Fault} fault */
  constructor({ reason, message }) {
    super(message);
    this.reason = reason;
  }
}

/**
 * Takes up a credential, or none if it is empty, unless the server refuses it.
 * @param {string} secret
 */
export async function useCredential(secret) {
  if (/[^!-~]/.test(secret)) throw new Error("That isn't an API key or a JWT: it holds a space or an odd character.");
  if (secret) await post("console/session", {}, { secret });
  credential = secret;
}

/**
 * @template {keyof Methods} M
 * @param {M} method
 * @param {object} request
 * @returns {Promise<Methods[M]>}
 */
export async function call(method, request) {
  return (await post(method, request)).json();
}

/**
 * The messages of one Watch. It ends only by throwing.
 * @param {number | undefined} after
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<Watched, never>}
 */
export async function* watch(after, signal) {
  const { body } = await post("v1/watch", { after }, { signal });
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ;) {
    const piece = await reader?.read();
    if (!piece || piece.done) throw new Error("The server ended the stream.");
    const lines = (rest + piece.value).split("\n");
    rest = lines.pop() ?? "";
    for (const message of lines.map((line) => JSON.parse(line))) {
      if (message.error) throw new ApiError(message.error);
      yield message;
    }
  }
}

/**
 * @param {string} method
 * @param {object} request
 * @param {{secret?: string, signal?: AbortSignal}} [options]
 */
async function post(method, request, { secret = credential, signal } = {}) {
  const headers = { "content-type": "application/json", ...(secret && { authorization: `Bearer ${secret}` }) };
  const sent = fetch(`../${method}`, { method: "POST", headers, body: JSON.stringify(request), signal });
  const response = await sent.catch(() => {
    throw new Error("The server can't be reached. Is it still running?");
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => null);
  throw new ApiError(body?.error ?? { reason: `HTTP ${response.status}`, message: "the answer isn't Postern's" });
}

/**
 * Makes a runner of jobs in which only the newest counts, so that a slow answer can't replace a later one.
 * @returns {<T>(job: () => Promise<T>, done: (value: T) => void, failed: (error: unknown) => void) => Promise<void>}
 */
export function newestOnly() {
  let newest = 0;
  return async (job, done, failed) => {
    const turn = ++newest;
    try {
      const value = await job();
      if (turn === newest) done(value);
    } catch (error) {
      if (turn === newest) failed(error);
    }
  };
}
