import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { MINUTE, readUsers, totp } from "../support/accounts.ts";
import { folderWith } from "../support/cleanup.ts";
import { ROOT } from "../support/command.ts";
import { runGateway } from "../support/gateway.ts";
import {
  ALL_WORK,
  outcomeOf,
  refreshOpenId,
  replaceUsers,
  signIn,
  subOf,
  tryGrants,
} from "../support/people.ts";
import { connectStore } from "../support/stores.ts";
import { startEchoApp } from "../support/upstream.ts";

const FIXTURE = `${ROOT}test/fixtures/stored/people-v1`;
const [held, { records, sets }] = ["held", "store"].map((name) =>
  JSON.parse(readFileSync(`${FIXTURE}/${name}.json`, "utf8")),
);

/** Its realm `staff` was once `file`, which only the store remembers. `prepare` may edit the folder. */
async function start(prepare = (_folder) => {}) {
  // The OpenID provider's library goes by `Date`, not by the gateway's clock.
  vi.setSystemTime(held.writtenAt + MINUTE);
  onTestFinished(() => vi.useRealTimers());
  const folder = folderWith();
  cpSync(FIXTURE, folder, { recursive: true });
  prepare(folder);
  const store = await connectStore({ dataDir: join(folder, ".otemon") });
  await Promise.all([
    ...Object.entries(records).map(([key, value]) => store.put(key, value, Infinity)),
    ...Object.entries(sets).flatMap(([set, lines]) =>
      lines.map((line) => store.addMember(set, line, Infinity)),
    ),
  ]);
  const env = { APP: (await startEchoApp()).url };
  return runGateway(join(folder, "gateway.yaml"), { env });
}

it("opens the first format of people: their grants, restrictions, browsers and sealed secrets", async () => {
  const gateway = await start();
  expect(await tryGrants(gateway, held.grants)).toEqual(ALL_WORK);
  expect((await refreshOpenId(gateway, held.refreshToken)).claims.sub).toBe(held.sub);
  const { json } = await gateway.request("/_auth/oidc/jwks", { headers: { host: "login.test" } });
  expect(json.keys.map(({ kid }) => kid)).toEqual([held.kid]);

  expect(await outcomeOf(gateway, "carol")).toBe("locked");
  expect(await outcomeOf(gateway, "bob", { realm: "shop" })).toBe("secondFactorRequired");
  for (const code of [totp(gateway, held.factorSecret), held.recoveryCode]) {
    expect(await outcomeOf(gateway, "bob", { code })).toBe("bob");
  }
  const { headers } = (await gateway.request("/", { cookie: await gateway.login("erin") })).json;
  expect([headers["remote-user"], headers["remote-email"]]).toEqual(["erin", undefined]);

  await signIn(gateway, "alice", { password: "a guess" });
  expect(await outcomeOf(gateway, "alice")).toBe("lockedOut");
  expect(await outcomeOf(gateway, "alice", {}, { cookie: held.device })).toBe("alice");
});

it("finds those people by the ids in their file, under other names", async () => {
  const gateway = await start((folder) => {
    const { alice, carol } = readUsers({ folder });
    replaceUsers({ folder }, { alice: undefined, carol: undefined, alicia: alice, caroline: carol });
  });
  expect(await subOf(gateway, await gateway.login("alicia"))).toBe(held.sub);
  expect(await outcomeOf(gateway, "caroline")).toBe("locked");
});
