import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { messageOf, UnavailableError } from "../base/errors.ts";

/**
 * Runs the body of a function on a thread of its own, with `input` and `require` in scope. It is text and not
 * a module because a thread cannot load TypeScript. Starting a thread costs about as much as one argon2id
 * hash, and `Hasher` bounds how many there are, so none is kept waiting.
 */
export async function runOnThread(body: string, input: unknown): Promise<string> {
  const script = `
    const { parentPort, workerData } = require("node:worker_threads");
    parentPort.postMessage(((input) => { ${body} })(workerData));`;
  try {
    const worker = new Worker(script, { eval: true, workerData: input, execArgv: [] });
    const [result] = await once(worker, "message");
    return String(result);
  } catch (error) {
    throw new UnavailableError(`a hashing thread failed: ${messageOf(error)}`);
  }
}
