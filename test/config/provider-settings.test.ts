import { describe, expect, it } from "vitest";
import { problemsOf, writeChains } from "../support/config.ts";
import { CLIENT } from "../support/oidc-client.ts";

describe("the OpenID provider's settings", () => {
  it.each([
    [{ publicUrl: undefined }, {}, "needs `publicUrl`"],
    [{}, { secret: "short" }, "at least 32"],
    [{}, { secret: undefined }, "either a `secret` or"],
    [{}, { secret: undefined, public: true, requirePkce: false }, "nothing but PKCE"],
    [{}, { redirectUris: "https://*.example.com/" }, "no wildcard"],
    [{}, { redirectUris: "http://app.example.com/" }, "must not travel over http"],
    [{}, { chain: "authc, role[a]" }, "unknown filter"],
    [{}, { chain: "authcBasic" }, "no meaning for a client"],
    [{}, { realms: "staff" }, "unknown realm"],
  ])("refuses the settings %o %o", async (top, client, message) => {
    const oidc = { clients: { wiki: { ...CLIENT, ...client } } };
    const settings = { publicUrl: "https://login.example.com", oidc, ...top };
    expect(await problemsOf(writeChains({ "/**": "anon" }, { settings }))).toEqual([
      expect.stringContaining(message),
    ]);
  });
});
