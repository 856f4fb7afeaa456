import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from "jose";
import { describe, expect, it } from "vitest";
import { otemon } from "../support/command.ts";
import { guard, runGateway } from "../support/gateway.ts";

const MINUTE = 60_000;

function start() {
  const settings = { publicUrl: "https://login.corp.test", session: { idle: "2d", max: "3d" } };
  return guard({ "/open": "anon", "/**": "authc" }, { app: { identity: "jwt" }, settings });
}

async function assertionFrom(gateway, cookie) {
  return (await gateway.request("/", { cookie })).json.headers["remote-assertion"];
}

async function publishedBy(gateway) {
  return (await gateway.request("/_auth/jwks.json")).json;
}

async function verify(token, jwks, { clock }) {
  const expected = {
    issuer: "https://login.corp.test",
    audience: "app",
    algorithms: ["ES256"],
    currentDate: new Date(clock.now()),
  };
  return (await jwtVerify(token, createLocalJWKSet(jwks), expected)).payload;
}

describe("identity: jwt", () => {
  it("sends a short-lived token that the published keys verify, and no private key", async () => {
    const gateway = await start();
    const jwks = await publishedBy(gateway);
    const claims = await verify(await assertionFrom(gateway, await gateway.login("alice")), jwks, gateway);
    expect(claims).toMatchObject({
      sub: "alice",
      roles: ["admin"],
      email: "alice@example.com",
      exp: claims.iat + 300,
    });
    expect(Object.keys(jwks.keys[0]).sort()).toEqual(["alg", "crv", "kid", "kty", "use", "x", "y"]);
  });

  it("sends none for someone unknown, whatever they send themselves", async () => {
    const { json } = await (await start()).request("/open", {
      headers: { "remote-assertion": "x", remote_assertion: "x" },
    });
    expect(json.rawHeaders.join()).not.toMatch(/remote/i);
  });

  it("signs once a minute for each user", async () => {
    const gateway = await start();
    const [alice, bob] = [await gateway.login("alice"), await gateway.login("bob")];
    const first = await assertionFrom(gateway, alice);
    expect(await assertionFrom(gateway, bob)).not.toBe(first);
    expect(await assertionFrom(gateway, alice)).toBe(first);
    gateway.clock.advance(MINUTE);
    expect(await assertionFrom(gateway, alice)).not.toBe(first);
  });

  it("uses one key on gateways that start together", async () => {
    const one = await start();
    const [own, other] = await Promise.all([publishedBy(one), publishedBy(await runGateway(one.file))]);
    expect(own).toEqual(other);
    expect(own.keys).toHaveLength(1);
  });

  it("rotates so that keys fetched five minutes ago always verify", async () => {
    const gateway = await start();
    const cookie = await gateway.login("alice");
    let fetched = await publishedBy(gateway);
    expect((await otemon(["keys", "rotate", "-c", gateway.file])).stdout).toContain(
      "ES256: a new key is published",
    );
    const kids = new Set();
    for (let step = 0; step < 5; step++) {
      gateway.clock.advance(5 * MINUTE);
      const token = await assertionFrom(gateway, cookie);
      expect((await verify(token, fetched, gateway)).sub).toBe("alice");
      kids.add(decodeProtectedHeader(token).kid);
      fetched = await publishedBy(gateway);
    }
    expect(kids.size).toBe(2);
    gateway.clock.advance(24 * 60 * MINUTE);
    expect((await publishedBy(gateway)).keys.map(({ kid }) => kid)).toEqual([[...kids][1]]);
  });

  it("drops a leaked key at once with --now", async () => {
    const gateway = await start();
    const cookie = await gateway.login("alice");
    const old = await assertionFrom(gateway, cookie);
    const { stderr } = await otemon(["keys", "rotate", "--now", "-c", gateway.file], {
      env: { SUDO_USER: "ops" },
    });
    expect(JSON.parse(stderr)).toMatchObject({ event: "admin", action: "rotateKeys", user: "ops" });
    gateway.clock.advance(1000);
    const jwks = await publishedBy(gateway);
    await expect(verify(old, jwks, gateway)).rejects.toThrow("no applicable key");
    expect((await verify(await assertionFrom(gateway, cookie), jwks, gateway)).sub).toBe("alice");
  });
});
