/**
 * Text under keys, shared by every worker and gateway. Lifetimes are in milliseconds, and `Infinity` is for good.
 * A write has been made durable when it resolves. Any failure is an UnavailableError, and comes quickly.
 */
export interface Store {
  get(key: string): Promise<string | undefined>;
  put(key: string, value: string, lifetime: number): Promise<void>;
  /** Writes `next` only if the key still holds `expected`, in one step. Undefined stands for no value. */
  swap(
    key: string,
    expected: string | undefined,
    next: string | undefined,
    lifetime: number,
  ): Promise<boolean>;
  /** Says whether there was a value. */
  delete(key: string): Promise<boolean>;
  /** A hint for other processes to forget what they hold of a key. It may get lost. */
  announceChange(key: string): void;
  onChange(listener: (key: string) => void): void;
  close(): Promise<void>;
}
