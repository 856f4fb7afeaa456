import { execFileSync } from "node:child_process";
import { appendFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { TOTP } from "otpauth";
import { describe, expect, it } from "vitest";
import { spawnGateway } from "../support/command.ts";
import { PASSWORD, USERS } from "../support/gateway.ts";
import { describeWith } from "../support/services.ts";
import {
  logOut,
  observed,
  slowest,
  statusesOf,
  timeUntil,
  tryLogin,
  visit,
  writeGuarded,
} from "../support/store-faults.ts";
import { connectStore } from "../support/stores.ts";

const KILLS = Number(process.env.KILLS ?? 50);
/** Longer than the mutex lasts that a killed gateway may have held. */
const TIME_BETWEEN_ROUNDS = 6000;
const NEW_PASSWORD = "a long and new passphrase";

describeWith(["prlimit"], "a gateway whose embedded store cannot grow", () => {
  it("refuses logins, keeps serving, and recovers when there is room", async () => {
    const { file } = await writeGuarded({ admin: true });
    const gateway = await spawnGateway(file);
    const limitFiles = (bytes) =>
      execFileSync("prlimit", [`--pid=${gateway.child.pid}`, `--fsize=${bytes}:`]);
    const cookies = [await gateway.login("alice")];
    const size = () => statSync(join(dirname(file), ".otemon/store-v1.mdb")).size;

    // At the end of a page, and within one, where a write is cut short.
    for (const limit of [() => size() + 8192, () => size() + 10_000, () => 0]) {
      limitFiles("unlimited");
      await timeUntil(200, () => tryLogin(gateway, "alice"));
      limitFiles(limit());
      const logins = [];
      while (logins.length < 600 && logins.filter(({ status }) => status !== 200).length < 9) {
        logins.push(...(await Promise.all(["alice", "bob", "carol"].map((name) => tryLogin(gateway, name)))));
      }
      const refused = logins.filter(({ status }) => status !== 200);
      expect(statusesOf(refused)).toEqual([503]);
      expect(refused.flatMap(({ setCookies }) => setCookies)).toEqual([]);
      observed("disk full, slowest 503", slowest(refused));
      cookies.push(...logins.filter(({ status }) => status === 200).map(({ cookie }) => cookie));
    }
    expect(await logOut(gateway, cookies[0])).toMatchObject({ status: 503, setCookies: [] });
    expect((await visit(gateway, "/private", cookies[0])).status).toBe(200);
    await expect.poll(gateway.output).toContain("the embedded store: File too large; is the disk full?");

    limitFiles("unlimited");
    const recovery = await timeUntil(200, () => tryLogin(gateway, "alice"));
    expect(observed("disk full, recovery", recovery)).toBeLessThan(5000);
    expect(await gateway.stop()).toBe(0);
    const restarted = await spawnGateway(file);
    expect(statusesOf(await Promise.all(cookies.map((each) => visit(restarted, "/private", each))))).toEqual([
      200,
    ]);
  }, 90_000);
});

/** A gateway whose clock is as far ahead as if each round before had waited for that mutex to expire. */
async function spawnForRound(file, round) {
  const ahead = round * TIME_BETWEEN_ROUNDS;
  const clock = encodeURIComponent(`const { now } = Date; Date.now = () => now() + ${ahead};`);
  const gateway = await spawnGateway(file, {
    env: { NODE_OPTIONS: `--import=data:text/javascript,${clock}` },
  });
  return { ...gateway, now: () => Date.now() + ahead };
}

async function logIn(gateway) {
  return gateway.login("alice");
}

async function register(gateway, number) {
  const username = `new${number}`;
  const json = { username, email: `${username}@example.com`, password: NEW_PASSWORD };
  expect((await gateway.request("/_auth/register", { json })).status).toBe(201);
  return username;
}

async function enrol(gateway, number) {
  const username = `member${number}`;
  const session = await gateway.login(username);
  const form = { action: "startFactor", password: PASSWORD };
  const started = await gateway.request("/_auth/account", { cookie: session, form });
  const [, secret] = /<code>([A-Z2-7]{32})<\/code>/.exec(started.text);
  const confirmed = await gateway.request("/_auth/account", {
    cookie: `${session}; ${started.cookie}`,
    form: { action: "confirmFactor", code: new TOTP({ secret }).generate({ timestamp: gateway.now() }) },
  });
  return { username, code: /<li><code>([\w-]+)<\/code>/.exec(confirmed.text)[1] };
}

describe("a gateway on the embedded store", () => {
  it(`loses nothing that it acknowledged over ${KILLS} times kill -9`, async () => {
    const perRound = 4;
    // A login that is cut short counts as a failed attempt.
    const settings = { registration: { perHour: 100_000 }, lockout: { attempts: 100_000 } };
    const { file } = await writeGuarded(settings);
    const writers = [logIn, register, enrol].map((write) => ({ write, begun: 0, acknowledged: [] }));
    let members = 0;

    for (let round = 0; round < KILLS; round++) {
      if (round === Math.floor(KILLS / 2)) {
        // From now on the store outlives each process, with whatever locks that one held, as among workers.
        await connectStore({ dataDir: join(dirname(file), ".otemon") });
      }
      // Each edit reads the whole file several times, so it holds no more members than may enrol.
      for (; members < writers.at(-1).begun + perRound; members++) {
        appendFileSync(
          join(dirname(file), "users.yaml"),
          `  member${members}: ${JSON.stringify(USERS.carol)}\n`,
        );
      }
      const gateway = await spawnForRound(file, round);
      let killing: Promise<unknown> | undefined;
      async function keepWriting(writer, index) {
        const { write, acknowledged } = writer;
        for (let turn = 0; turn < (write === logIn ? 30 : perRound); turn++) {
          acknowledged.push(await write(gateway, writer.begun++));
          // Each kind takes its turn to be acknowledged just before the kill, with the others under way.
          if (index === round % writers.length) {
            killing ??= sleep((round * 7) % 20).then(() => gateway.stop("SIGKILL"));
          }
        }
      }
      const outcomes = await Promise.allSettled(writers.map(keepWriting));
      const isSurprise = ({ reason }) => reason && !/ECONNRE|EPIPE/.test(reason.code);
      expect(outcomes.filter(isSurprise)).toEqual([]);
      expect(await killing).toBeNull();
    }

    const gateway = await spawnForRound(file, KILLS);
    const [cookies, accounts, factors] = writers.map(({ acknowledged }) => acknowledged);
    expect(Math.min(cookies.length, accounts.length, factors.length)).toBeGreaterThanOrEqual(
      Math.floor(KILLS / writers.length),
    );
    for (const cookie of cookies) {
      expect((await visit(gateway, "/private", cookie)).status).toBe(200);
    }
    for (const username of accounts) {
      expect((await tryLogin(gateway, username, NEW_PASSWORD)).status).toBe(200);
    }
    for (const { username, code } of factors) {
      expect((await tryLogin(gateway, username)).status).toBe(401);
      expect(await gateway.login(username, { fields: { code } })).toContain("otemon_session=");
    }
  }, 600_000);
});
