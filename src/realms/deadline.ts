import { UnavailableError } from "../base/errors.ts";

/** Gives up on `work` after so many milliseconds, and tells it through the signal to let go of what it holds. */
export async function withDeadline<Result>(
  milliseconds: number,
  what: string,
  work: (signal: AbortSignal) => Promise<Result> | Result,
): Promise<Result> {
  const controller = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => {
      const error = new UnavailableError(`${what} did not answer within ${milliseconds} ms`);
      reject(error);
      controller.abort(error);
    }, milliseconds);
  });
  try {
    return await Promise.race([work(controller.signal), expiry]);
  } finally {
    clearTimeout(timer);
  }
}

/** Rejects when the signal is aborted. Raced against a call that takes no signal, it ends the wait for it. */
export function expiryOf(signal: AbortSignal): Promise<never> {
  return new Promise((_resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason));
  });
}
