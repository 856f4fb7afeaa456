import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { ROOT } from "../support/command.ts";
import { USERS } from "../support/gateway.ts";
import { guardWith, openRealm, problemsWith } from "../support/realms.ts";

const EXAMPLE = {
  type: "module",
  path: `${ROOT}examples/plugins/realm.js`,
  options: { file: "people.json" },
};
const PEOPLE = {
  "people.json": JSON.stringify([{ login: "erin", hash: USERS.carol.password, groups: ["admin"] }]),
};
const OWN = { type: "module", path: "realm.mjs", timeout: "300ms" };

function moduleWith(methods) {
  const sound = "authenticate: (name) => ({ name }), find: (name) => ({ name })";
  return { files: { "realm.mjs": `export default () => ({ ${sound}, ${methods} });` } };
}

describe("a module realm", () => {
  it("runs the example, whose changes reach live sessions", async () => {
    const gateway = await guardWith([EXAMPLE], { files: PEOPLE });
    expect((await gateway.attempt("erin", "no")).status).toBe(401);
    const cookie = await gateway.login("erin");
    writeFileSync(join(gateway.folder, "people.json"), "[]");
    expect(await gateway.statusOf("/admin/", cookie)).toBe(200);
    gateway.clock.advance(60_000);
    expect(await gateway.statusOf("/admin/", cookie)).toBe(401);
  });

  it("hashes for an unknown name too", async () => {
    const { outcome, hasher } = await openRealm(EXAMPLE, { files: PEOPLE });
    expect([await outcome("nobody"), await outcome("erin"), await outcome("nobody")]).toEqual([
      "wrongPassword",
      "accepted",
      "wrongPassword",
    ]);
    expect(hasher.costs).toEqual(["argon2id m=47104,t=1,p=1", ...Array(2).fill("argon2id m=1024,t=1,p=1")]);
  });

  it.each([
    ["authenticate(name, password) { throw new Error('no ' + password); }", 503],
    ["authenticate: () => new Promise(() => {})", 503],
    ["find: () => new Promise(() => {})", 503],
    ["authenticate: () => true", 503],
    ["authenticate: (name) => ({ name, ok: false })", 503],
    ["find: (name) => ({ name, roles: 'admin' })", 503],
    ["authenticate: undefined", 503],
    ["authenticate: () => false", 401],
    ["authenticate: (name) => ({ name, disabled: true })", 401],
    ["find: () => ({ name: 'root' })", 401],
    ["close() { throw new Error('no'); }", 200],
  ])("answers a login with `%s` by %i", async (methods, status) => {
    const gateway = await guardWith([OWN], moduleWith(methods));
    expect((await gateway.attempt("erin")).status).toBe(status);
    expect(JSON.stringify(gateway.logs)).not.toContain("horse");
  });

  it("is started again after a start that failed", async () => {
    const script = `let starts = 0;
      export default () => {
        if (++starts < 3) throw new Error("not yet");
        return { authenticate() {}, find: (name) => ({ name }), findByContact: (kind, name) => ({ name }) };
      };`;
    const { realm } = await openRealm(OWN, { files: { "realm.mjs": script } });
    await expect(realm.probe()).rejects.toThrow("not yet");
    expect((await realm.findByContact("email", "erin")).name).toBe("erin");
  });

  it("is checked when the configuration loads", async () => {
    const problemOf = (script) => problemsWith(OWN, { files: { "realm.mjs": script } });
    expect(await problemsWith(OWN)).toMatch(/gateway.yaml:\d+:\d+: cannot load .*no such file/);
    expect(await problemOf("throw new Error('broken');")).toMatch(/cannot load .*broken/);
    expect(await problemOf("export default {};")).toContain("must be a function");
  });
});
