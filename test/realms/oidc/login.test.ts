import { TOTP } from "otpauth";
import { describe, expect, it } from "vitest";
import { newJar } from "../../support/cookie-jar.ts";
import { startGateway } from "../../support/gateway.ts";
import { ALICE, API, startWithRealm, userOf } from "../../support/oidc-issuer.ts";
import { inspect, startRedis } from "../../support/redis.ts";
import { describeWith } from "../../support/services.ts";
import { changeEntry } from "../../support/stored-oidc.ts";

describe("an oidc realm", () => {
  it("signs someone in as name@realm, with nothing of the local account of that name and email", async () => {
    const gateway = await startWithRealm();
    const jar = newJar();
    const { json, url } = await gateway.signIn("id-1", { jar, next: "/page?a=b" });
    expect(url.href).toBe(`${gateway.home}/page?a=b`);
    expect(json.headers).toMatchObject({
      "remote-user": "alice@corp",
      "remote-groups": "",
      "remote-name": "Alice Abroad",
      "remote-email": "alice@example.com",
    });
    expect(json.headers.cookie).toBeUndefined();
    expect(gateway.logs).toContainEqual(
      expect.objectContaining({ event: "login", user: "alice@corp", means: "provider" }),
    );
    await expect(gateway.login("alice@corp")).rejects.toThrow("401");
  });

  it.each([
    [{ claims: { roles: "groups" } }, "id-1", "ops,admin"],
    [
      { claims: { roles: "groups" }, roleMap: { ops: ["editor", "x"] }, defaultRoles: ["guest"] },
      "id-1",
      "guest,editor,x",
    ],
    [{ claims: { roles: "org.unit" } }, "id-2", "sales"],
  ])("makes roles of claims by %j", async (realm, sub, roles) => {
    expect((await (await startWithRealm(realm)).signIn(sub)).json.headers["remote-groups"]).toBe(roles);
  });

  it.each([
    [{ allow: { emailDomains: "Example.com" } }, ["alice@corp", 403, 403]],
    [{ allow: { emails: ["erin@example.com", "frank@notexample.com"] } }, [403, 403, "frank@corp"]],
    [{ allow: { claims: { "org.unit": "sales" } } }, [403, "erin@corp", 403]],
    [{ allow: { emailDomains: "example.com", claims: { groups: "hr" } } }, [403, 403, 403]],
    [
      { claims: { username: "email" }, suffix: "+id" },
      ["alice@example.com+id", 403, "frank@notexample.com+id"],
    ],
  ])("lets in by %j", async (realm, expected) => {
    const gateway = await startWithRealm(realm);
    const users = await Promise.all(["id-1", "id-2", "id-3"].map((sub) => gateway.signIn(sub).then(userOf)));
    expect(users).toEqual(expected);
  });

  it("tells an app no address that is not verified", async () => {
    const { headers } = (await (await startWithRealm()).signIn("id-2")).json;
    expect([headers["remote-user"], headers["remote-email"]]).toEqual(["erin@corp", undefined]);
  });

  it("shuts out the sessions of someone who comes back without the right to", async () => {
    const gateway = await startWithRealm({ allow: { claims: { groups: "ops" } } });
    const jar = newJar();
    expect(userOf(await gateway.signIn("id-1", { jar }))).toBe("alice@corp");
    gateway.issuer.people["id-1"].groups = [];
    expect(userOf(await gateway.signIn("id-1"))).toBe(403);
    expect((await jar.send(`${gateway.home}/page`)).status).toBe(302);
  });

  it("keeps a name with the user who first had it", async () => {
    const gateway = await startWithRealm();
    const { people } = gateway.issuer;
    await gateway.signIn("id-1");
    people["id-1"].preferred_username = "alicia";
    for (const name of ["alice", "ALICE", "\uff41lice", "alice ", "sub:x"]) {
      people["id-2"].preferred_username = name;
      expect(userOf(await gateway.signIn("id-2"))).toBe(403);
    }
    expect(userOf(await gateway.signIn("id-1"))).toBe("alice@corp");

    people["id-2"].preferred_username = people["id-3"].preferred_username;
    const together = await Promise.all(["id-2", "id-3"].map((sub) => gateway.signIn(sub).then(userOf)));
    expect(together.sort()).toEqual([403, "frank@corp"]);
  });

  it("refuses a locked account, and a login that was cancelled", async () => {
    const gateway = await startWithRealm();
    await changeEntry(gateway, ALICE, { hold: "locked" });
    expect((await gateway.signIn("id-1")).text).toContain("This account is locked");
    const cancelled = await gateway.signIn("");
    expect(cancelled.status).toBe(401);
    expect(cancelled.text).toContain('href="/login?next=%2Fpage"');
  });

  it("takes the provider's answer once, in the browser that asked, and logs none of it", async () => {
    const gateway = await startWithRealm();
    const [jar, other] = [newJar(), newJar()];
    const { to: callback } = await gateway.signIn("id-1", { jar, stopAt: gateway.home });
    await gateway.press(other);
    expect((await other.go(callback)).status).toBe(400);
    const { to: last } = await jar.send(callback);
    const cookie = jar.cookieFor(last);
    expect(userOf(await jar.go(last))).toBe("alice@corp");
    expect((await other.send(last, { cookie })).status).toBe(400);
    for (const secret of [callback.searchParams.get("code"), callback.searchParams.get("state")]) {
      expect(JSON.stringify(gateway.logs)).not.toContain(secret);
    }
  });

  it("refuses another login's code, another issuer's answer, and another realm's callback", async () => {
    const first = await startWithRealm();
    const realms = [...first.settings.realms, { ...first.issuer.realm, name: "second" }];
    await first.close();
    await startGateway({ ...first.settings, realms });
    const callbackIn = async (jar) => (await first.signIn("id-1", { jar, stopAt: first.home })).to;
    const foreignCode = (await callbackIn(newJar())).searchParams.get("code");
    for (const [name, value] of [
      ["code", foreignCode],
      ["iss", "https://other.test"],
    ]) {
      const jar = newJar();
      const callback = await callbackIn(jar);
      callback.searchParams.set(name, value);
      expect((await jar.go(callback)).status).toBe(401);
    }
    const jar = newJar();
    expect((await jar.send((await callbackIn(jar)).href.replace("/corp/", "/second/"))).status).toBe(400);
  });

  it("returns to a named host, and begins on no other", async () => {
    const gateway = await startWithRealm();
    expect((await gateway.signIn("id-1", { at: gateway.wiki })).url.href).toBe(`${gateway.wiki}/page`);
    const at = (host) => ({ at: `http://${host}:${gateway.port}` });
    expect((await gateway.press(newJar(), at("unnamed.test"))).url.href).toBe(
      `${gateway.home}/login?next=%2Fpage`,
    );
    expect((await gateway.press(newJar(), at("local.test"))).status).toBe(400);
    expect((await gateway.press(newJar(), { headers: { origin: "http://other.test" } })).status).toBe(403);
    expect((await gateway.signIn("id-1", { next: "https://other.test/" })).url.href).toBe(`${gateway.home}/`);
  });

  it("goes by way of a shared login from a host that only a pattern names", async () => {
    const first = await startWithRealm();
    const apps = { many: { ...first.settings.apps.main, host: "*.corp.test" } };
    const publicUrl = `http://login.corp.test:${first.port}`;
    await first.close();
    await startGateway({ ...first.settings, publicUrl, apps, session: { cookie: { domain: "corp.test" } } });
    const at = `http://wiki.corp.test:${first.port}`;
    const { url } = await first.press(newJar(), { at });
    expect([url.origin, url.searchParams.get("next")]).toEqual([publicUrl, `${at}/page`]);
  });

  it("still asks for a second factor that the account has here", async () => {
    const gateway = await startWithRealm();
    const totp = new TOTP();
    await changeEntry(gateway, ALICE, {
      factor: { secret: totp.secret.base32, lastStep: 0, recoveryDigests: [] },
    });
    const jar = newJar();
    const { url } = await gateway.signIn("id-1", { jar });
    expect(url.pathname).toBe("/_auth/factor");
    const code = totp.generate({ timestamp: gateway.clock.now() });
    expect(userOf(await jar.go(url, { form: { code } }))).toBe("alice@corp");
  });

  it("asks the provider for a new login when one must be confirmed, and checks that it was given", async () => {
    const gateway = await startWithRealm();
    const jar = newJar();
    const form = { notice: "confirm" };
    await gateway.signIn("id-1", { jar });
    expect(userOf(await gateway.press(jar))).toBe("alice@corp");
    expect((await jar.send(`${gateway.home}/login?notice=confirm`)).text).toContain(
      'name="notice" value="confirm"',
    );
    const asked = await gateway.press(jar, { form });
    expect(asked.url.pathname).toMatch(/^\/interaction\//);
    expect(userOf(await jar.go(`${asked.url}?sub=id-1`))).toBe("alice@corp");

    const { to } = await gateway.press(jar, { form, stopAt: gateway.issuer.url });
    to.searchParams.delete("prompt");
    to.searchParams.delete("max_age");
    expect(userOf(await jar.go(to))).toBe(401);
  });

  it("answers 503 while the provider is down, and serves everything else", async () => {
    const gateway = await startWithRealm({ bearer: { audience: API } });
    const [signedIn, halfway] = [newJar(), newJar()];
    await gateway.signIn("id-1", { jar: signedIn });
    const { to } = await gateway.signIn("id-2", { jar: halfway, stopAt: gateway.home });
    await gateway.issuer.close();
    expect((await halfway.go(to)).status).toBe(503);
    expect((await gateway.press(newJar())).status).toBe(503);
    expect(userOf(await signedIn.go(`${gateway.home}/page`))).toBe("alice@corp");

    const late = await startGateway({ ...gateway.settings, listen: "127.0.0.1:0" });
    const withToken = (token) => late.request("/api/x", { headers: { authorization: `Bearer ${token}` } });
    expect(await late.login("bob")).toContain("otemon_session");
    expect((await withToken(await gateway.issuer.sign())).status).toBe(503);
    expect((await withToken(await gateway.issuer.sign({ iss: "https://other.test" }))).status).toBe(401);
  });
});

describeWith(["redis-server"], "an oidc realm on two gateways", () => {
  it("finishes on either, shares its accounts, and reads only the session for a request", async () => {
    const redis = await startRedis();
    const one = await startWithRealm({ claims: { roles: "groups" } }, { store: redis.url });
    const two = await startGateway({ ...one.settings, listen: "127.0.0.1:0" });
    const ports = [one.port];
    const jar = newJar(({ port }) => (Number(port) === one.port ? (ports.shift() ?? two.port) : port));
    expect(userOf(await one.signIn("id-1", { jar }))).toBe("alice@corp");

    const client = inspect(redis.url);
    await client.config("RESETSTAT");
    two.clock.advance(2000);
    const page = () => jar.send(`${one.home}/page`);
    expect(userOf(await page())).toBe("alice@corp");
    expect(await client.info("commandstats")).toContain("cmdstat_get:calls=1,");

    one.issuer.people["id-1"].groups = ["hr"];
    await one.signIn("id-1");
    await expect.poll(async () => (await page()).json.headers["remote-groups"]).toBe("hr");
  });
});
