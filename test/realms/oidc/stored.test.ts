import { expect, it } from "vitest";
import { openOidcRealm } from "../../../src/realms/oidc/open.ts";
import { readPendingLogin } from "../../../src/realms/oidc/pending-logins.ts";
import { schema } from "../../../src/realms/oidc/settings.ts";
import { StoredAccounts } from "../../../src/realms/oidc/stored-accounts.ts";
import { storeWithFixture } from "../../support/stored-oidc.ts";

function realmOf(store, issuer) {
  const settings = schema.parse({
    type: "oidc",
    name: "corp",
    issuer,
    clientId: "gateway",
    claims: { roles: "groups" },
  });
  return openOidcRealm(settings, { store, now: Date.now, realmId: () => "corp" });
}

it("opens an oidc realm's records of version 1", async () => {
  const { store, issuer, state } = await storeWithFixture("oidc-realm-v1");
  expect(await realmOf(store, issuer).find("alice")).toMatchObject({
    disabled: false,
    roles: ["ops", "admin"],
    attributes: { name: "Alice Abroad", email: "alice@example.com" },
  });
  expect((await new StoredAccounts(store, () => "corp", issuer).bySub("id-1")).name).toBe("alice");
  expect(await readPendingLogin(store, state)).toMatchObject({
    realm: "corp",
    host: "wiki.test",
    next: "/page",
  });
});

it("keeps a name from the same sub at another issuer, until the account is removed", async () => {
  const { store } = await storeWithFixture("oidc-realm-v1");
  const issuer = "https://other.example.com";
  const [realm, people] = [realmOf(store, issuer), new StoredAccounts(store, () => "corp", issuer)];
  expect((await realm.find("alice")).disabled).toBe(true);
  expect(await people.enter("id-1", "alice", {})).toBe("nameTaken");
  await realm.writes.remove("alice");
  expect(await people.enter("id-1", "alice", {})).toMatchObject({ name: "alice" });
});
