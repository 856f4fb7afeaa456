import type { Statement } from "./statement.ts";

/** Text only: MySQL compares a number with a text column numerically, so that 0 equals nearly every name. */
export type Value = string | null;

export interface Result {
  readonly columns: readonly string[];
  readonly rows: readonly (readonly unknown[])[];
  /** How many rows a write matched. */
  readonly matched: number;
}

export interface Connection {
  /** With `isExact`, the values are compared byte for byte, where the server would otherwise fold them. */
  run(statement: Statement, values: readonly Value[], isExact: boolean): Promise<Result>;
  /** Starts a transaction in which a row that was read cannot change unnoticed. */
  begin(): Promise<unknown>;
  command(sql: string): Promise<unknown>;
  release(): void;
  /** Closes the socket, which also rolls back. */
  destroy(): void;
}

export interface Failure {
  readonly kind: "duplicate" | "conflict" | "unfitValue" | "other";
  /** Undefined if the failure is not the server's answer. */
  readonly sqlState: string | undefined;
}

export interface Driver {
  connect(): Promise<Connection>;
  classify(error: unknown): Failure;
  close(): Promise<void>;
}

export interface DriverSettings {
  readonly url: URL;
  readonly ca: string | undefined;
  readonly timeout: number;
  readonly connections: number;
}
