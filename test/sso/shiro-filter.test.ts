import { readFileSync } from "node:fs";
import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { beforeAll, expect, it } from "vitest";
import { parse } from "yaml";
import { compileShiroFilter, SHIRO_FILTER_NEEDS } from "../support/apps/shiro.ts";
import { folderWith } from "../support/cleanup.ts";
import { request } from "../support/client.ts";
import { ROOT } from "../support/command.ts";
import { startGateway, USERS } from "../support/gateway.ts";
import { describeWith, freePort } from "../support/services.ts";
import { startEchoApp } from "../support/upstream.ts";

const example = (name) => readFileSync(`${ROOT}examples/shiro-filter/${name}`, "utf8");
const SETTINGS = parse(example("gateway.yaml"));
const HOST = { host: new URL(SETTINGS.publicUrl).host };

const base64url = (text) => Buffer.from(text).toString("base64url");
const userIn = ({ text }) => /Signed in as <b>(.*)<\/b>/.exec(text)?.[1];

describeWith(SHIRO_FILTER_NEEDS, "examples/shiro-filter, in a Shiro app behind the gateway", () => {
  let gateway: Awaited<ReturnType<typeof startGateway>>;
  let appUrl: string;
  let good: string;
  let bad: Record<string, string | undefined>;

  const login = (name, at = gateway) => at.login(name, { headers: HOST, at: SETTINGS.login.url });
  const visit = (target, ...cookies) =>
    gateway.request(target, { cookie: cookies.join("; "), headers: HOST });
  const pastGateway = (assertion, cookie = undefined, target = "/notes") =>
    request(appUrl, target, { cookie, headers: assertion ? { "remote-assertion": assertion } : {} });

  beforeAll(async () => {
    const [startApp, echo, port] = await Promise.all([compileShiroFilter(), startEchoApp(), freePort()]);
    appUrl = `http://127.0.0.1:${port}`;
    // Gateways with one store sign with one key.
    const shared = { ...SETTINGS, dataDir: folderWith(), trustedProxies: ["127.0.0.1"] };
    const users = { ...USERS, zoë: USERS.carol };
    const start = ({ name = "notes", upstream = echo.url, startAt = undefined, ...changes }) =>
      startGateway(
        { ...shared, ...changes, apps: { [name]: { ...SETTINGS.apps.notes, upstream } } },
        { users, startAt },
      );
    async function assertionFrom(changes) {
      const twin = await start(changes);
      const { json } = await twin.request("/notes", { cookie: await login("alice", twin), headers: HOST });
      await twin.close();
      return json.headers["remote-assertion"];
    }

    const expired = await assertionFrom({ startAt: Date.now() - 6 * 60_000 });
    const otherApp = await assertionFrom({ name: "wiki" });
    const otherIssuer = await assertionFrom({ publicUrl: `${SETTINGS.publicUrl}:8443` });
    good = await assertionFrom({});
    bad = { missing: undefined, expired, otherApp, otherIssuer, ...(await forgeriesOf(good)) };

    gateway = await start({ upstream: appUrl });
    const ini = example("shiro.ini")
      .replace(/https:\S+(?=\/_auth)/, gateway.url)
      .replace("/** = otemon", "$&, perms[notes:write]");
    const accounts = "[users]\nalice = x, writer\nbob = x, writer\nzoë = x, writer\ncarol = x\n";
    await startApp(`${ini}\n${accounts}\n[roles]\nwriter = notes:*\n`, port);
  });

  it("signs the gateway's user in, once, with the rights that the app gives them", async () => {
    const alice = await login("alice");
    const first = await visit("/notes", alice);
    const second = await visit("/notes", alice, first.cookie);
    expect([userIn(first), userIn(second), second.cookie]).toEqual(["alice", "alice", ""]);
    expect(first.cookie).toContain("JSESSIONID");
    expect(userIn(await visit("/notes", await login("zoë")))).toBe("zoë");
    expect((await visit("/notes", await login("carol"))).status).toBe(401);
  });

  it("refuses every bad assertion, and ends the Shiro session that came with it", async () => {
    for (const [kind, assertion] of Object.entries(bad)) {
      const signedIn = await pastGateway(good);
      const refused = await pastGateway(assertion, signedIn.cookie);
      expect([userIn(signedIn), refused.status, refused.text], kind).toEqual(["alice", 401, ""]);
      expect((await pastGateway(good, signedIn.cookie)).cookie, kind).toContain("JSESSIONID");
    }
  });

  it("gives the next user in a browser a new Shiro session, and ends the old one", async () => {
    const alice = await login("alice");
    const old = (await visit("/notes", alice)).cookie;
    const asBob = await visit("/notes", await login("bob"), old);
    expect(userIn(asBob)).toBe("bob");
    expect(asBob.cookie).toContain("JSESSIONID");
    expect(asBob.cookie).not.toBe(old);
    expect((await visit("/notes", alice, old)).cookie).toContain("JSESSIONID");
  });

  it("shows a public page to its user, and to a guest once they have signed out", async () => {
    const alice = await login("alice");
    const page = await visit("/", alice);
    await gateway.request("/logout", { method: "POST", cookie: alice, headers: HOST });
    const after = await visit("/", alice, page.cookie);
    expect([userIn(page), after.status, userIn(after)]).toEqual(["alice", 200, "null"]);
  });
});

async function forgeriesOf(assertion) {
  const [header, payload, signature] = assertion.split(".");
  const [claims, { kid }] = [decodeJwt(assertion), decodeProtectedHeader(assertion)];
  const { privateKey } = await generateKeyPair("ES256");
  const signed = (protectedHeader, key) => new SignJWT(claims).setProtectedHeader(protectedHeader).sign(key);
  return {
    altered: [header, base64url(JSON.stringify({ ...claims, sub: "bob" })), signature].join("."),
    otherKey: await signed({ alg: "ES256", kid }, privateKey),
    unknownKey: await signed({ alg: "ES256", kid: "unknown" }, privateKey),
    sharedSecret: await signed({ alg: "HS256", kid }, Buffer.from(kid)),
    unsigned: new UnsecuredJWT(claims).encode(),
    zeroSignature: [header, payload, base64url(Buffer.alloc(64))].join("."),
    cutShort: assertion.slice(0, -10),
    noToken: "alice",
  };
}
