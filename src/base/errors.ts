/** Something the operator wrote or asked for cannot work. The message is the whole story: no stack is shown. */
export class InputError extends Error {
  override readonly name: string = "InputError";
}

/** Something a request depends on (the store, a realm, a free hashing slot) is missing for now: a 503. */
export class UnavailableError extends Error {
  override readonly name: string = "UnavailableError";
}

/** Too many attempts: a 429. */
export class ThrottledError extends Error {
  override readonly name: string = "ThrottledError";
  /** In milliseconds. */
  readonly retryAfter: number;

  constructor(message: string, retryAfter: number) {
    super(message);
    this.retryAfter = retryAfter;
  }
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && error.message === "") {
    return messageOf(error.errors[0]);
  }
  return error instanceof Error ? error.message : String(error);
}

/** For the log, where an error was not expected. */
export function stackOf(error: unknown): string | undefined {
  return error instanceof Error ? error.stack : String(error);
}

/** The system's name for a failure, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error ? String(error.code) : undefined;
}
