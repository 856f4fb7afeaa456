import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { bearer, enrol, onBothStores, readUsers, startOne, statusOf, tryLogin } from "../support/accounts.ts";
import { otemon } from "../support/command.ts";

// Each command is a process of its own.
vi.setConfig({ testTimeout: 120_000 });

const runner =
  ({ file }) =>
  (line, input = "") =>
    otemon([...line.split(" "), "-c", file], { input });

onBothStores("beside a running gateway", (start) => {
  const settings = { lockout: { attempts: 0 }, log: { audit: "audit.log" } };

  it("`user` adds, changes and removes an account", async () => {
    const { one } = await start(settings);
    const run = runner(one);
    const status = async (password) => (await tryLogin(one, "erin", password)).status;
    expect(await run("user add erin --roles editor", "first password\n")).toMatchObject({
      code: 0,
      stderr: "",
    });
    await expect.poll(() => status("first password")).toBe(200);
    const cookie = await one.login("erin", { password: "first password" });
    expect(await statusOf(one, cookie, "/editors/x")).toBe(200);

    await run("user passwd erin", "second password\n");
    await expect.poll(() => statusOf(one, cookie)).toBe(401);
    await expect.poll(() => status("second password")).toBe(200);
    await run("user remove erin");
    await expect.poll(() => status("second password")).toBe(401);
    const lines = readFileSync(join(one.folder, "audit.log"), "utf8").trim().split("\n").map(JSON.parse);
    expect(lines.filter(({ event }) => event === "admin")).toMatchObject(
      ["add", "setPassword", "remove"].map((action) => ({ action, target: "erin", address: "command line" })),
    );
  });

  it("`session` lists and revokes", async () => {
    const { one } = await start(settings);
    const run = runner(one);
    const [bob, carol] = [await one.login("bob"), await one.login("carol")];
    expect(JSON.parse((await run("session list --user bob --json")).stdout)).toMatchObject([
      { username: "bob", realm: "file", state: "active", address: "127.0.0.1" },
    ]);
    expect((await run("session revoke --user bob")).stdout).toBe("ended 1 session of bob\n");
    await expect.poll(() => statusOf(one, bob)).toBe(401);
    expect(await statusOf(one, carol)).toBe(200);
  });

  it("`token` creates, lists and revokes", async () => {
    const { one } = await start(settings);
    const run = runner(one);
    const token = (await run("token create --user bob --label ci --permission doc:read")).stdout.trim();
    const use = async (path) => (await one.request(path, bearer(token))).status;
    expect([await use("/api/read"), await use("/api/write")]).toEqual([200, 403]);
    const listed = JSON.parse((await run("token list --json")).stdout);
    expect(listed).toMatchObject([{ username: "bob", label: "ci", permissions: ["doc:read"] }]);
    await run(`token revoke ${listed[0].id}`);
    await expect.poll(() => use("/api/read")).toBe(401);
  });
});

describe("`user`", () => {
  it("locks, lists and unlocks", async () => {
    const gateway = await startOne();
    const run = runner(gateway);
    await run("user lock bob");
    expect((await tryLogin(gateway, "bob")).json.reason).toBe("locked");
    expect((await run("user list")).stdout).toMatch(/^bob +file +locked +no +editor$/m);
    await run("user unlock bob");
    expect((await tryLogin(gateway, "bob")).status).toBe(200);
  });

  it("leaves a later account of the same name nothing of the former's", async () => {
    const gateway = await startOne({ lockout: { attempts: 0 } });
    const run = runner(gateway);
    const { cookie } = await enrol(gateway, "bob");
    await run("user remove bob");
    await run("user add bob", "another password\n");
    await expect.poll(async () => (await tryLogin(gateway, "bob", "another password")).status).toBe(200);
    expect(await statusOf(gateway, cookie)).toBe(401);
  });

  it("exits with 1 and one line for bad input", async () => {
    const gateway = await startOne();
    const before = readUsers(gateway);
    const lines = ["user add BOB", "user lock nobody", "token create --user bob --permission *"];
    for (const result of await Promise.all(lines.map((line) => runner(gateway)(line, "a password\n")))) {
      expect(result).toEqual({ code: 1, stdout: "", stderr: expect.stringMatching(/^.+\n$/) });
    }
    expect(readUsers(gateway)).toEqual(before);
  });
});
