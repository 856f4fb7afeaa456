import fc from "fast-check";
import { beforeAll, describe, expect, it } from "vitest";
import { loadConfig } from "../../src/config/load.ts";
import { safeDestination } from "../../src/web/common/next.ts";
import { PASSWORD, startGateway } from "../support/gateway.ts";
import { startEchoApp } from "../support/upstream.ts";

const OURS = /^https?:\/\/(?:gate\.test|wiki\.test|[\w.-]*\.apps\.test)$/;
const HERE = { host: "gate.test" };

const START = [
  "/",
  "/",
  "//",
  "/\\",
  "",
  "http://",
  "https://",
  "HTTP:",
  "http:/",
  "javascript:",
  " ",
  "\t/",
];
const PIECES = [
  ..."/\\@:.?#;,%\t\n\r \0。／＠ß",
  ...["evil.test", "gate.test", "wiki.test", ".apps.test", "shop.", "%2F", "%5C", "%09", "..", "%2e", ":81"],
];
const anyNext = fc
  .tuple(fc.constantFrom(...START), fc.string({ unit: fc.constantFrom(...PIECES), maxLength: 6 }))
  .map((parts) => parts.join(""));

let gateway: Awaited<ReturnType<typeof startGateway>>;

beforeAll(async () => {
  const app = { upstream: (await startEchoApp()).url, chains: { "/**": "authc" } };
  const apps = {
    rest: app,
    named: { ...app, host: ["wiki.test", "*.apps.test"] },
    loose: { ...app, host: "shop.*" },
  };
  gateway = await startGateway({ apps });
});

async function landing(next, at = "/login") {
  const form = { username: "carol", password: PASSWORD, next };
  const { status, location } = await gateway.request(at, { form, headers: HERE });
  expect(status).toBe(303);
  return new URL(location, "http://gate.test/login");
}

describe("next", () => {
  it("never leads to a foreign site, however it is written", async () => {
    const { policy } = await loadConfig(gateway.file);
    const facts = { publicHost: "gate.test", port: 80, secure: false };
    let followed = 0;
    const property = fc.property(anyNext, (next) => {
      const location = safeDestination(next, facts, policy);
      if (location !== undefined) {
        followed += 1;
        expect(location).toMatch(/^[!-~]+$/);
        expect(new URL(location, "http://gate.test/login").origin).toMatch(OURS);
      }
    });
    fc.assert(property, { numRuns: 30_000 });
    expect(followed).toBeGreaterThan(1000);
  });

  it("never leaves after a real login, from the form or from the query", async () => {
    const property = fc.asyncProperty(anyNext, async (next) => {
      expect((await landing(next)).origin).toMatch(OURS);
      expect((await landing("", `/login?next=${encodeURIComponent(next)}`)).origin).toMatch(OURS);
    });
    await fc.assert(property, { numRuns: 60 });
  });

  it.each([
    ...[
      "//evil.test",
      "/\\evil.test",
      "/\t/evil.test",
      "http://evil.test",
      "http:evil.test",
      "javascript:alert(1)",
    ],
    ...["http://gate.test@evil.test", "http://evil.test\\@gate.test", "http://wiki.test.evil.test"],
    ...[
      "http://evil.test#.apps.test",
      "http://evil.test;.apps.test",
      "http://shop.evil.test",
      "http://wiki.test:81",
    ],
  ])("%j gives way to successUrl", async (next) => {
    expect((await landing(next)).href).toBe("http://gate.test/");
  });

  it.each(["http://gate.test/a?b#c", "https://wiki.test/a", "http://one.apps.test/"])(
    "leads to %s",
    async (next) => {
      expect((await landing(next)).href).toBe(next);
    },
  );
});
