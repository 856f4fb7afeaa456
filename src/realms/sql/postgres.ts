import pg from "pg";
import { withDeadline } from "../deadline.ts";
import type { Connection, Driver, DriverSettings, Failure } from "./driver.ts";
import { spell } from "./statement.ts";

const KINDS: Readonly<Record<string, Failure["kind"]>> = {
  "23505": "duplicate",
  "40001": "conflict",
  "40P01": "conflict",
  // Text that is not of the column's type or character set.
  "22P02": "unfitValue",
  "22P05": "unfitValue",
  "22003": "unfitValue",
  "22021": "unfitValue",
};

export function openDriver({ url, ca, timeout, connections }: DriverSettings): Driver {
  const pool = new pg.Pool({
    connectionString: url.href,
    max: connections,
    connectionTimeoutMillis: timeout,
    allowExitOnIdle: true,
    keepAlive: true,
    ...(ca !== undefined && { ssl: { ca, rejectUnauthorized: true, host: url.hostname } }),
  });
  // A broken connection leaves the pool, and its query, if it had one, fails. Unheard, the event ends the process.
  const ignore = (): void => undefined;
  pool.on("error", ignore).on("connect", (client) => client.on("error", ignore));

  return {
    connect: async () => wrap(await pool.connect()),
    classify(error) {
      const sqlState = error instanceof pg.DatabaseError ? error.code : undefined;
      return { kind: KINDS[sqlState ?? ""] ?? "other", sqlState };
    },
    close: () => withDeadline(timeout, "the database", () => pool.end()).catch(ignore),
  };
}

function wrap(client: pg.PoolClient): Connection {
  return {
    async run(statement, values) {
      const text = spell(statement, (position) => `$${position}`);
      const { fields, rows, rowCount } = await client.query({ text, values: [...values], rowMode: "array" });
      return { columns: fields.map(({ name }) => name), rows, matched: rowCount ?? 0 };
    },
    begin: () => client.query("begin isolation level repeatable read"),
    command: (sql) => client.query(sql),
    release: () => client.release(),
    destroy: () => client.release(true),
  };
}
