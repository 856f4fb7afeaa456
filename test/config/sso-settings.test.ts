import { describe, expect, it } from "vitest";
import { loadConfig } from "../../src/config/load.ts";
import { writeConfig } from "../support/gateway.ts";

const app = { upstream: "http://127.0.0.1:1", chains: { "/**": "authc" } };

describe("a cookie domain", () => {
  it.each([
    ["com", "https://login.example.com", "share no cookie"],
    ["co.uk", "https://login.example.co.uk", "share no cookie"],
    ["github.io", "https://me.github.io", "share no cookie"],
    ["localhost", "http://localhost:8080", "share no cookie"],
    ["127.0.0.1", "http://127.0.0.1:8080", "share no cookie"],
    ["example.com", "https://login.notexample.com", "is not under this domain"],
    ["example.com", undefined, "needs `publicUrl`"],
    ["https://example.com", "https://example.com", "no scheme"],
  ])("%s with publicUrl %s is an error", async (domain, publicUrl, message) => {
    await expect(
      loadConfig(writeConfig({ publicUrl, session: { cookie: { domain } }, apps: { app } })),
    ).rejects.toThrow(message);
  });

  it("may be written with a leading dot", async () => {
    const settings = {
      publicUrl: "https://example.com",
      session: { cookie: { domain: ".Example.com" } },
      apps: { app },
    };
    expect((await loadConfig(writeConfig(settings))).session.cookie.domain).toBe("example.com");
  });
});

it("an app with no upstream is an error without forward-auth", async () => {
  await expect(loadConfig(writeConfig({ apps: { app: { chains: app.chains } } }))).rejects.toThrow(
    "`upstream` is missing",
  );
});
