import { randomBytes } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { enrol, MINUTE, onBothStores, only, startOne, totp } from "../support/accounts.ts";
import { folderWith } from "../support/cleanup.ts";
import { basic } from "../support/client.ts";
import { otemon } from "../support/command.ts";
import { NO_UPSTREAM, problemsOf, writeChains } from "../support/config.ts";
import { PASSWORD, runGateway } from "../support/gateway.ts";
import { command, editConfig, outcomeOf, reconfigure, signIn } from "../support/people.ts";
import { storeOf } from "../support/stored-oidc.ts";

const [FIRST, SECOND] = [1, 2].map(() => randomBytes(32).toString("base64"));
const SIGNING = { app: { identity: "jwt" } };
const SEALED = "secrets are sealed with the first secretKey";

const kidsOf = async (gateway) => (await gateway.request("/_auth/jwks.json")).json.keys.map(({ kid }) => kid);
const timesSealed = ({ logs }) => logs.filter(({ msg }) => msg === SEALED).length;

async function sealWith(gateway, secretKey) {
  const before = timesSealed(gateway);
  expect(await reconfigure(gateway, { secretKey })).toBe(true);
  await expect.poll(() => timesSealed(gateway)).toBeGreaterThan(before);
}

/** Every text in the store: all of Redis, or the embedded store's records. */
async function contentsOf(gateway, redis) {
  if (redis !== undefined) {
    return (await redis.mget(await redis.keys("*"))).join("\n");
  }
  const store = await storeOf(gateway);
  const keys = await Promise.all(["account:", "person:", "keys:", "flow:"].map((start) => store.keys(start)));
  return (await Promise.all(keys.flat().map((key) => store.get(key)))).join("\n");
}

function withCode(gateway, secret) {
  gateway.clock.advance(MINUTE);
  return signIn(gateway, "bob", { code: totp(gateway, secret) });
}

onBothStores("secretKey", (start) => {
  it("leaves no second factor and no signing key in the clear, not even during an enrolment", async () => {
    const { one, two, redis } = await start({ secretKey: FIRST }, SIGNING);
    const { secret } = await enrol(one, "bob");
    const json = { action: "startFactor", password: PASSWORD };
    const halfDone = await one.request("/_auth/account", { cookie: await one.login("carol"), json });
    expect(await kidsOf(two)).toEqual(await kidsOf(one));
    const contents = await contentsOf(one, redis);
    expect(contents).toContain("recoveryDigests");
    for (const text of [secret, halfDone.json.secret, "privateJwk", FIRST]) {
      expect(contents).not.toContain(text);
    }
    expect((await withCode(two, secret)).status).toBe(200);
  });

  it("seals what was stored before it, and is changed by way of a list", async () => {
    const { one, two, redis } = await start({}, SIGNING);
    await two.close();
    const { secret } = await enrol(one, "bob");
    const kids = await kidsOf(one);
    expect(await contentsOf(one, redis)).toMatch(
      new RegExp(`${secret}.*privateJwk|privateJwk.*${secret}`, "s"),
    );
    await sealWith(one, FIRST);
    expect(await contentsOf(one, redis)).not.toMatch(new RegExp(`${secret}|privateJwk`));

    await reconfigure(one, { secretKey: [FIRST, SECOND] });
    await sealWith(one, [SECOND, FIRST]);
    await one.close();
    editConfig(one, { secretKey: SECOND });
    const restarted = await runGateway(one.file);
    expect([(await withCode(restarted, secret)).status, await kidsOf(restarted)]).toEqual([200, kids]);
  });
});

describe("a gateway", () => {
  async function startWith(secretKey) {
    const before = await startOne({ secretKey: FIRST }, SIGNING);
    const enrolled = await enrol(before, "bob");
    const kids = await kidsOf(before);
    await before.close();
    editConfig(before, { secretKey });
    return { ...enrolled, kids, gateway: await runGateway(before.file) };
  }

  it.each([
    ["the wrong key", SECOND],
    ["no key", undefined],
  ])("with %s says so, takes no factor for none, and damages nothing", async (_, secretKey) => {
    const { gateway, secret, cookie, kids } = await startWith(secretKey);
    const refusal = { status: 503, text: expect.stringContaining("secretKey") };
    const answer = await withCode(gateway, secret);
    expect(answer).toMatchObject(refusal);
    expect(only(answer.cookie, "session")).toBeUndefined();
    expect(await outcomeOf(gateway, "bob")).not.toBe("bob");
    expect((await gateway.request("/basic/x", { headers: basic("bob", PASSWORD) })).status).not.toBe(200);
    expect(await gateway.request("/", { cookie })).toMatchObject(refusal);
    expect(await gateway.request("/_auth/jwks.json")).toMatchObject(refusal);
    expect(await outcomeOf(gateway, "carol")).toBe("carol");
    expect(timesSealed(gateway)).toBe(0);

    await reconfigure(gateway, { secretKey: FIRST });
    expect([(await withCode(gateway, secret)).status, await kidsOf(gateway)]).toEqual([200, kids]);
  });

  it("whose key is lost for good works again after the documented commands", async () => {
    const { gateway } = await startWith(SECOND);
    const commands = ["keys rotate --now", "user reset-factor bob"].map((line) => command(gateway, line));
    expect(await Promise.all(commands)).toMatchObject([{ code: 0 }, { code: 0 }]);
    gateway.clock.advance(1100);
    const { json } = await gateway.request("/", { cookie: await gateway.login("bob") });
    expect(json.headers["remote-assertion"]).toMatch(/^ey/);
  });
});

describe("the key itself", () => {
  it("is made by `init`, private, and used by the configuration", async () => {
    const cwd = folderWith();
    const { stdout } = await otemon(["init", "--upstream", NO_UPSTREAM], { cwd });
    const key = readFileSync(join(cwd, "secret.key"), "utf8").trim();
    expect([Buffer.from(key, "base64").length, statSync(join(cwd, "secret.key")).mode & 0o077]).toEqual([
      32, 0,
    ]);
    expect(readFileSync(join(cwd, "gateway.yaml"), "utf8")).toContain("secretKey: ${file:secret.key}");
    expect(await problemsOf(join(cwd, "gateway.yaml"))).toEqual([]);
    expect(stdout).not.toContain(key);
  });

  it.each(
    ["hunter2", randomBytes(16).toString("base64"), randomBytes(32).toString("hex")].map((key) => [
      key.length,
      key,
    ]),
  )("is refused with %i characters, and not repeated", async (_, secretKey) => {
    const problems = await problemsOf(writeChains({ "/**": "anon" }, { settings: { secretKey } }));
    expect(problems.join()).toContain("32 random bytes in base64");
    expect(problems.join()).not.toContain(secretKey);
  });
});

describe("changing the key", () => {
  it("loses no factor that a gateway which was reloaded later has sealed with the old key meanwhile", async () => {
    const one = await startOne({ secretKey: [FIRST, SECOND] });
    const { secret } = await enrol(one, "bob");
    const two = await runGateway(one.file);
    await sealWith(one, [SECOND, FIRST]);
    expect((await withCode(two, secret)).status).toBe(200);
    await sealWith(two, [SECOND, FIRST]);
    expect(await reconfigure(two, { secretKey: SECOND })).toBe(true);
    expect((await withCode(two, secret)).status).toBe(200);
  });

  it("is not said to be done while a signing key cannot be opened", async () => {
    const gateway = await startOne({ secretKey: FIRST }, SIGNING);
    await kidsOf(gateway);
    await expect.poll(() => timesSealed(gateway)).toBe(1);
    await reconfigure(gateway, { secretKey: SECOND });
    await expect.poll(() => JSON.stringify(gateway.logs)).toContain("that this gateway does not have");
    expect(timesSealed(gateway)).toBe(1);
  });
});
