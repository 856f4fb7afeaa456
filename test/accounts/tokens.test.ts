import { describe, expect, it } from "vitest";
import { bearer, DAY, editUser, onAccount, onAdmin, onBothStores, startOne } from "../support/accounts.ts";

async function issue(gateway, fields = {}) {
  const cookie = await gateway.login("bob");
  return { cookie, ...(await onAccount(gateway, cookie, "createToken", fields)).json };
}

const use = async (gateway, token, path = "/api/x") => (await gateway.request(path, bearer(token))).status;

onBothStores("an API token", (start) => {
  it("stands for its owner on every gateway, makes no session, and is shown once", async () => {
    const { one, two } = await start();
    const { cookie, token } = await issue(one, { label: "backups" });
    const { json, setCookies } = await two.request("/api/editors", bearer(token));
    expect([json.headers["remote-user"], json.headers.authorization, setCookies]).toEqual([
      "bob",
      undefined,
      [],
    ]);
    const { text } = await two.request("/_auth/account", { cookie });
    expect(text).toContain("backups");
    expect(text).not.toContain(token.slice(-43));
    expect((await two.request("/_auth/account", bearer(token))).status).toBe(401);
    expect(await use(two, token.slice(0, -43) + "a".repeat(43))).toBe(401);
  });

  it("expires, and is revoked by its owner alone", async () => {
    const { one, two, advance } = await start({ lockout: { attempts: 0 } });
    const [brief, lasting] = [await issue(one, { days: 1 }), await issue(one)];
    expect((await onAccount(one, await one.login("carol"), "revokeToken", { id: lasting.id })).status).toBe(
      400,
    );
    advance(DAY);
    expect([await use(two, brief.token), await use(two, lasting.token)]).toEqual([401, 200]);
    await onAccount(one, await one.login("bob"), "revokeToken", { id: lasting.id });
    await expect.poll(() => use(two, lasting.token)).toBe(401);
  });
});

describe("an API token", () => {
  it("can be narrowed, and never holds more than its owner does now", async () => {
    const gateway = await startOne();
    const [narrow, whole] = [await issue(gateway, { permissions: "doc:read" }), await issue(gateway)];
    const reach = ({ token }) =>
      Promise.all(["/api/read", "/api/write", "/api/editors"].map((path) => use(gateway, token, path)));
    expect([await reach(narrow), await reach(whole)]).toEqual([
      [200, 403, 403],
      [200, 200, 200],
    ]);
    editUser(gateway, "bob", { roles: [] });
    await expect.poll(() => reach(narrow)).toEqual([403, 403, 403]);
    expect(await reach(whole)).toEqual([403, 403, 403]);
  });

  it("is not made beyond its owner's rights, for good, or without the password", async () => {
    const gateway = await startOne();
    const cookie = await gateway.login("bob");
    const faults = [
      { permissions: "doc:*" },
      { permissions: ":" },
      { days: 0 },
      { days: 367 },
      { days: "never" },
      { password: "no" },
    ];
    for (const fields of faults) {
      expect((await onAccount(gateway, cookie, "createToken", fields)).status, JSON.stringify(fields)).toBe(
        400,
      );
    }
  });

  it("stops while its owner is locked or disabled", async () => {
    const gateway = await startOne({ admin: true });
    const [{ token }, root] = [await issue(gateway), await gateway.login("root")];
    await onAdmin(gateway, root, "lock", "bob");
    expect(await use(gateway, token)).toBe(401);
    await onAdmin(gateway, root, "unlock", "bob");
    expect(await use(gateway, token)).toBe(200);
    editUser(gateway, "bob", { disabled: true });
    await expect.poll(() => use(gateway, token)).toBe(401);
  });
});
