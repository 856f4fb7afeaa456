import type { Socket } from "node:net";
import { createPool, type PoolConnection } from "mysql2/promise";
import { withDeadline } from "../deadline.ts";
import type { Connection, Driver, DriverSettings, Failure } from "./driver.ts";
import { spell } from "./statement.ts";

const KINDS: Readonly<Record<number, Failure["kind"]>> = {
  1062: "duplicate",
  1020: "conflict",
  1213: "conflict",
  // Characters that the column's character set lacks.
  1267: "unfitValue",
  1270: "unfitValue",
  1271: "unfitValue",
  3988: "unfitValue",
};

export function openDriver({ url, ca, timeout, connections }: DriverSettings): Driver {
  const pool = createPool({
    uri: url.href,
    connectionLimit: connections,
    connectTimeout: timeout,
    supportBigNumbers: true,
    bigNumberStrings: true,
    dateStrings: true,
    flags: ["-LOCAL_FILES"],
    ...(ca !== undefined && { ssl: { ca, rejectUnauthorized: true, verifyIdentity: true } }),
  });
  const sockets = new Set<Socket>();
  pool.pool.on("connection", (connection) => {
    const socket = socketOf(connection);
    sockets.add(socket.once("close", () => sockets.delete(socket)));
  });

  return {
    connect: async () => wrap(await pool.getConnection()),
    classify(error) {
      const { errno = 0, sqlState } = error as { errno?: number; sqlState?: string };
      return { kind: KINDS[errno] ?? "other", sqlState: sqlState || undefined };
    },
    async close() {
      await withDeadline(timeout, "the database", () => pool.end()).catch(() => undefined);
      for (const socket of sockets) {
        socket.unref();
      }
    },
  };
}

function wrap(connection: PoolConnection): Connection {
  return {
    async run(statement, values, isExact) {
      const sql = spell(statement, () => (isExact ? "cast(? as binary)" : "?"));
      // `execute` has the server bind the values, where `query` would paste them into the text.
      const [result, fields = []] = await connection.execute({ sql, rowsAsArray: true }, [...values]);
      return Array.isArray(result)
        ? { columns: fields.map(({ name }) => name), rows: result as unknown as unknown[][], matched: 0 }
        : { columns: [], rows: [], matched: result.affectedRows };
    },
    async begin() {
      // A lenient server cuts a hash to fit its column, and not every table can roll that back.
      await connection.query("set sql_mode = concat_ws(',', nullif(@@sql_mode, ''), 'STRICT_ALL_TABLES')");
      await connection.query("set transaction isolation level serializable");
      await connection.query("start transaction");
    },
    command: (sql) => connection.query(sql),
    release: () => connection.release(),
    destroy() {
      connection.destroy();
      socketOf(connection.connection).destroy();
    },
  };
}

/** The driver only half-closes a socket, which a frozen server then keeps open. */
function socketOf(connection: unknown): Socket {
  return (connection as { stream: Socket }).stream;
}
