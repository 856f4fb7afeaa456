import { once } from "node:events";
import { openSync } from "node:fs";
import { get, type IncomingMessage } from "node:http";
import { join } from "node:path";
import { stringify } from "yaml";
import { openLog } from "../../src/base/log.ts";
import { loadConfig } from "../../src/config/load.ts";
import { hashPassword } from "../../src/passwords/argon2.ts";
import { principalOf } from "../../src/realms/identity.ts";
import { Runtimes } from "../../src/server/runtime.ts";
import { freePort, OTEMON } from "../rig.ts";
import {
  APP_LOGIN,
  CONTENDER_CORE,
  type Contender,
  LARGE_REPLY,
  type Running,
  SMALL_REPLY,
  type Stage,
} from "./contender.ts";

export interface Variant {
  readonly sessions?: number;
  readonly rules?: number;
  readonly permissions?: number;
  readonly accessLog?: boolean;
  readonly identity?: "headers" | "jwt";
  /** The flood's addresses come in X-Forwarded-For. */
  readonly trustsLoopback?: boolean;
  readonly upstreamPort?: number;
  /** Each browser then holds a sealed session cookie of the app's. */
  readonly sealing?: { sealCookies: true } | { signIn: { form: string; credentials: "same" } };
}

const USERS = 100;
const PASSWORD = "benchmark";
const password = await hashPassword(PASSWORD);

function times<Value>(count: number, make: (index: number) => Value): Value[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** The rule that matches is the last, and the permission that it needs is the user's last. */
export function writeConfig(stage: Stage, port: number, variant: Variant): string {
  const {
    rules = 100,
    permissions = 10,
    accessLog = false,
    identity = "headers",
    upstreamPort = stage.upstreamPort,
  } = variant;
  const users = Object.fromEntries(
    times(USERS, (index) => [
      `user${index}`,
      { password, roles: ["staff"], email: `user${index}@example.com` },
    ]),
  );
  const chains = Object.fromEntries([
    ...times(rules - 1, (index) => [`/app/area${index}/**`, "authc, roles[staff]"]),
    ["/app/reports/**", "authc, roles[staff], perms[report:view]"],
  ]);
  const settings = {
    listen: port,
    store: stage.redisUrl,
    log: { access: accessLog },
    trustedProxies: variant.trustsLoopback ? ["127.0.0.1"] : [],
    realms: [{ type: "file", path: stage.rig.write("users.yaml", stringify({ users })) }],
    roles: { staff: [...times(permissions - 1, (index) => `thing${index}:read,write`), "report:view"] },
    apps: { app: { upstream: `http://127.0.0.1:${upstreamPort}`, identity, chains, ...variant.sealing } },
  };
  return stage.rig.write(`${port}.yaml`, stringify(settings));
}

export function launch({ rig }: Stage, file: string, port: number): Promise<number> {
  const output = openSync(join(rig.folder, `${port}.log`), "a");
  return rig.launch({
    command: [process.execPath, OTEMON, "serve", "-c", file],
    port,
    core: CONTENDER_CORE,
    output,
  });
}

export async function signIn(port: number, index: number): Promise<string> {
  const body = new URLSearchParams({ username: `user${index}`, password: PASSWORD });
  const response = await fetch(`http://127.0.0.1:${port}/login`, { method: "POST", body });
  const cookie = response.headers.getSetCookie()[0]?.split(";")[0];
  if (cookie === undefined) {
    throw new Error(`the login failed: ${await response.text()}`);
  }
  return cookie;
}

/** The cookies of a browser that has been to the app's login, and has opened a page since. */
async function withAppSession(port: number, session: string): Promise<string> {
  const jar = new Map([["otemon_session", session]]);
  for (const path of [APP_LOGIN, SMALL_REPLY]) {
    const headers = { cookie: [...jar.values()].join("; "), accept: "text/html" };
    const [reply] = (await once(get(`http://127.0.0.1:${port}${path}`, { headers }), "response")) as [
      IncomingMessage,
    ];
    for (const line of reply.resume().headers["set-cookie"] ?? []) {
      jar.set(line.replace(/=.*/, ""), line.replace(/;.*/, ""));
    }
  }
  if (!jar.get("APPSESSION")?.includes("=otm1.")) {
    throw new Error("the app's cookie was not sealed");
  }
  return [...jar.values()].join("; ");
}

/** Hashing 100,000 passwords would take an hour, so these are made by the code that a login ends in. */
export async function mintSessions(file: string, count: number): Promise<string[]> {
  const log = await openLog("silent");
  const runtimes = await Runtimes.open(await loadConfig(file), { log, auditLog: log, now: Date.now });
  const browser = {
    address: "127.0.0.1",
    agent: "Mozilla/5.0 ".repeat(9),
    means: "password",
    secondFactor: false,
  } as const;
  const cookies: string[] = [];
  const { directory, sessions } = runtimes.current;
  const accounts = await Promise.all(
    times(USERS, (index) => directory.find({ realm: "file", name: `user${index}` })),
  );
  const logins = accounts
    .filter((account) => account !== undefined)
    .map((account) => ({
      ...browser,
      stamp: account.stamp,
      identity: { principals: [principalOf("file", account)], namesakes: [], asked: ["file"] },
    }));
  while (cookies.length < count) {
    const started = await Promise.all(logins.map((login) => sessions.start(login, false)));
    cookies.push(...started.map((each) => `otemon_session=${each.cookies.session}`));
  }
  await runtimes.close();
  return cookies;
}

function start(variant: Variant): Contender["start"] {
  return async (stage): Promise<Running> => {
    const port = await freePort();
    const file = writeConfig(stage, port, variant);
    const pid = await launch(stage, file, port);
    const logins = await Promise.all(times(USERS, (index) => signIn(port, index)));
    const cookies = variant.sealing
      ? await Promise.all(logins.map((each) => withAppSession(port, each)))
      : logins;
    return {
      pid,
      port,
      cookies: [...cookies, ...(variant.sessions ? await mintSessions(file, variant.sessions - USERS) : [])],
    };
  };
}

export const VARIANTS: readonly Contender[] = [
  { id: "otemon", label: "Otemon, 100 sessions", start: start({}) },
  { id: "sessions", label: "Otemon, 100,000 sessions", start: start({ sessions: 100_000 }) },
  { id: "rules", label: "Otemon, 10,000 rules", start: start({ rules: 10_000 }) },
  { id: "permissions", label: "Otemon, 1,000 permissions", start: start({ permissions: 1000 }) },
  { id: "log", label: "Otemon, access log on", start: start({ accessLog: true }) },
  { id: "jwt", label: "Otemon, identity: jwt", start: start({ identity: "jwt" }) },
  { id: "sealed", label: "Otemon, sealed cookies", start: start({ sealing: { sealCookies: true } }) },
  {
    id: "sign-in",
    label: "Otemon, signIn, each page searched for the form",
    start: start({ sealing: { signIn: { form: APP_LOGIN, credentials: "same" } } }),
  },
  {
    id: "flood",
    label: "Otemon, wrong passwords from many addresses",
    flood: "spread",
    start: start({ trustsLoopback: true }),
  },
  {
    id: "flood-single",
    label: "Otemon, wrong passwords from one address",
    flood: "single",
    start: start({}),
  },
  { id: "large", label: "Otemon, 1 MiB replies", path: LARGE_REPLY, start: start({}) },
];
