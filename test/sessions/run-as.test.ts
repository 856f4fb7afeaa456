import { describe, expect, it } from "vitest";
import {
  auditOf,
  editUser,
  loginRemembered,
  MINUTE,
  onAccount,
  onAdmin,
  onBothStores,
  only,
  startOne,
  statusOf,
  tryLogin,
} from "../support/accounts.ts";

const runAs = (gateway, cookie, user) => gateway.request("/_auth/run-as", { cookie, json: { user } });
const goBack = (gateway, cookie) => gateway.request("/_auth/run-as", { cookie, json: { action: "return" } });
const me = async (gateway, cookie) => (await gateway.request("/_auth/me", { cookie })).json;

onBothStores("run-as", (start) => {
  it("acts as the target on every gateway, shows both names, and returns", async () => {
    const { one, two } = await start();
    const cookie = await one.login("helper");
    expect((await runAs(one, cookie, "bob")).json).toEqual({ username: "bob", runAsBy: "helper" });
    expect(await me(two, cookie)).toMatchObject({ username: "bob", roles: ["editor"], runAsBy: "helper" });
    const { headers } = (await two.request("/editors/x", { cookie })).json;
    expect(headers).toMatchObject({ "remote-user": "bob", "remote-run-as-by": "helper" });

    await goBack(two, cookie);
    const forged = await two.request("/", { cookie, headers: { "remote-run-as-by": "alice" } });
    expect(forged.json.headers["remote-user"]).toBe("helper");
    expect(forged.json.headers).not.toHaveProperty("remote-run-as-by");
    expect([...auditOf(one, "runAs"), ...auditOf(two, "runAs")]).toMatchObject([
      { action: "start", user: "bob", runAsBy: "helper" },
      { action: "return", user: "bob", runAsBy: "helper" },
    ]);
  });
});

describe("run-as", () => {
  it("needs the permission for that name, which an app's * does not bring", async () => {
    const gateway = await startOne();
    const alice = await gateway.login("alice");
    expect((await runAs(gateway, alice, "bob")).status).toBe(403);
    expect(await statusOf(gateway, alice, "/_auth/run-as")).toBe(403);
    const helper = await gateway.login("helper");
    for (const name of ["carol", "nobody", "*", "bob,root", "bob:x"]) {
      expect((await runAs(gateway, helper, name)).status, name).toBe(403);
    }
  });

  it("needs a fresh login", async () => {
    const gateway = await startOne();
    const cookie = await loginRemembered(gateway, "helper");
    expect((await runAs(gateway, only(cookie, "remember"), "bob")).status).toBe(401);
    gateway.clock.advance(11 * MINUTE);
    expect((await runAs(gateway, cookie, "bob")).json.reason).toBe("notRecent");
  });

  it("grants no otemon: permission, changes no credential, and names both in each refusal", async () => {
    const gateway = await startOne({ admin: true });
    const cookie = await gateway.login("helper");
    await runAs(gateway, cookie, "root");
    expect(await me(gateway, cookie)).toMatchObject({ username: "root", permissions: [] });
    const attempts = [
      await gateway.request("/_auth/admin", { cookie }),
      await gateway.request("/editors/x", { cookie }),
      await onAdmin(gateway, cookie, "lock", "bob"),
      await runAs(gateway, cookie, "bob"),
      await onAccount(gateway, cookie, "changePassword", { newPassword: "a new password" }),
      await onAccount(gateway, cookie, "createToken"),
      await onAccount(gateway, cookie, "startFactor"),
    ];
    expect(attempts.map(({ status }) => status)).toEqual(Array(7).fill(403));
    expect((await tryLogin(gateway, "root")).status).toBe(200);
    await gateway.request("/_auth/logout", { cookie, method: "POST" });
    const lines = [...auditOf(gateway, "refusal"), ...auditOf(gateway, "logout")];
    expect(lines).toMatchObject(Array(8).fill({ user: "root", runAsBy: "helper" }));
  });

  it("stops when the permission is taken away, and can still be left", async () => {
    const gateway = await startOne();
    const cookie = await gateway.login("helper");
    await runAs(gateway, cookie, "bob");
    editUser(gateway, "helper", { permissions: [] });
    await expect.poll(() => statusOf(gateway, cookie)).toBe(401);
    await goBack(gateway, cookie);
    expect((await me(gateway, cookie)).username).toBe("helper");
  });

  it("stops when the target is locked, and never starts for a locked or disabled one", async () => {
    const gateway = await startOne({ admin: true });
    const [cookie, root] = [await gateway.login("helper"), await gateway.login("root")];
    await runAs(gateway, cookie, "bob");
    await onAdmin(gateway, root, "lock", "bob");
    expect(await statusOf(gateway, cookie)).toBe(401);
    for (const name of ["bob", "dave", "nobody"]) {
      expect((await runAs(gateway, root, name)).status, name).toBe(400);
    }
  });

  it("is not what a browser is remembered as", async () => {
    const gateway = await startOne();
    const cookie = await loginRemembered(gateway, "helper");
    await runAs(gateway, cookie, "bob");
    expect((await me(gateway, only(cookie, "remember"))).username).toBe("helper");
  });
});
