import { execFile, execFileSync } from "node:child_process";
import { chownSync, existsSync, readdirSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import mysql from "mysql2/promise";
import pg from "pg";
import { vi } from "vitest";
import { folderWith, later } from "./cleanup.ts";
import { find, freePort, startService } from "./services.ts";

const DATABASE_PASSWORD = "s3cret/of@the:database";

const execute = promisify(execFile);
const DEBIAN_POSTGRES = "/usr/lib/postgresql";

function postgresProgram(name) {
  const [newest] = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES).sort((a, b) => b - a) : [];
  return newest === undefined ? name : join(DEBIAN_POSTGRES, newest, "bin", name);
}

function urlOf(scheme, port, name) {
  return `${scheme}://gateway:${encodeURIComponent(DATABASE_PASSWORD)}@127.0.0.1:${port}/${name}`;
}

/** `create(schema)` makes a new database. Its `sql` runs on one connection, so it can hold a transaction open. */
function serverOf({ launch, connect, scheme, port, service, processes }) {
  let count = 0;
  let current = service;
  const signalAll = (signal) => {
    for (const pid of processes(current.child.pid)) {
      try {
        process.kill(pid, signal);
      } catch {
        // It has ended since it was listed.
      }
    }
  };
  return {
    async create(schema) {
      const name = `app${++count}`;
      await (await connect())(`create database ${name}`);
      const sql = await connect(name);
      await sql(schema);
      return { url: urlOf(scheme, port, name), sql };
    },
    stop: () => current.stop(),
    async start() {
      current = await launch();
      await vi.waitFor(() => connect(), { timeout: 60_000, interval: 100 });
    },
    freeze() {
      later(() => signalAll("SIGCONT"));
      signalAll("SIGSTOP");
    },
    thaw: () => signalAll("SIGCONT"),
  };
}

/** `setup` is SQL that runs with every privilege when the server starts. */
async function startMariadb({ tls = undefined, setup = "" } = {}) {
  const folder = folderWith({
    "init.sql": `create user if not exists gateway@'127.0.0.1' identified by '${DATABASE_PASSWORD}';
      grant all on *.* to gateway@'127.0.0.1';
      ${setup}`,
  });
  const port = await freePort();
  const common = [
    "--no-defaults",
    `--datadir=${folder}/data`,
    `--user=${userInfo().username}`,
    "--innodb-log-file-size=8M",
    "--innodb-buffer-pool-size=32M",
    "--innodb-flush-log-at-trx-commit=2",
  ];
  await execute(find("mariadb-install-db"), [...common, "--skip-test-db"]);
  const args = [
    ...common,
    `--port=${port}`,
    "--bind-address=127.0.0.1",
    `--socket=${folder}/socket`,
    `--init-file=${folder}/init.sql`,
    "--skip-name-resolve",
    "--character-set-server=utf8mb4",
    // Lenient, as the servers of old apps are.
    "--sql-mode=",
    ...(tls ? [`--ssl-cert=${tls.cert}`, `--ssl-key=${tls.key}`] : []),
  ];
  const launch = () => startService("mariadbd", args, { port, stopWith: "SIGKILL" });
  async function connect(name = "") {
    const connection = await mysql.createConnection({
      uri: urlOf("mysql", port, name),
      multipleStatements: true,
    });
    connection.on("error", () => {});
    later(() => connection.destroy());
    return async (sql) => (await connection.query(sql))[0];
  }
  return serverOf({
    launch,
    connect,
    scheme: "mysql",
    port,
    service: await launch(),
    processes: (pid) => [pid],
  });
}

async function startPostgres({ tls = undefined } = {}) {
  const folder = folderWith({ password: DATABASE_PASSWORD });
  const port = await freePort();
  // PostgreSQL refuses to run as root.
  const idOf = (flag) => Number(execFileSync("id", [flag, "nobody"]));
  const user = process.getuid() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : {};
  const options = { ...user, cwd: folder };
  const own = (file) => user.uid && chownSync(file, user.uid, user.gid);
  own(folder);
  own(join(folder, "password"));
  const init = ["-D", "data", "-U", "gateway", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8"];
  await execute(find(postgresProgram("initdb")), [...init, "--no-locale", "--no-sync"], options);
  const args = ["-D", "data", "-p", String(port), "-h", "127.0.0.1", "-k", "", "-F"];
  if (tls) {
    for (const [from, name] of [
      [tls.cert, "server.crt"],
      [tls.key, "server.key"],
    ]) {
      await execute("install", ["-m", "600", from, join(folder, "data", name)]);
      own(join(folder, "data", name));
    }
    args.push("-l");
  }
  const launch = () =>
    startService(postgresProgram("postgres"), args, { port, stopWith: "SIGQUIT", ...options });
  async function connect(name = "postgres") {
    const client = new pg.Client(urlOf("postgres", port, name)).on("error", () => {});
    await client.connect();
    later(() => void client.end());
    return async (sql) => (await client.query(sql)).rows;
  }
  const service = await launch();
  await vi.waitFor(() => connect(), { timeout: 60_000, interval: 100 });
  const processes = (pid) => [
    pid,
    ...String(execFileSync("pgrep", ["-P", String(pid)]))
      .trim()
      .split("\n")
      .map(Number),
  ];
  return serverOf({ launch, connect, scheme: "postgres", port, service, processes });
}

export const DATABASES = [
  { name: "MariaDB", needs: ["mariadbd", "mariadb-install-db"], start: startMariadb },
  { name: "PostgreSQL", needs: [postgresProgram("postgres"), "pgrep"], start: startPostgres },
];
