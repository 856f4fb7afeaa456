import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { folderWith } from "../support/cleanup.ts";
import { PASSWORD, USERS } from "../support/gateway.ts";
import { guardWith, openRealm, problemsWith } from "../support/realms.ts";
import { describeWith } from "../support/services.ts";

const REALM = { type: "htpasswd", path: "passwords", groups: "groups" };
const HASH = USERS.carol.password;

function htpasswd(file, flag, name, password = PASSWORD) {
  execFileSync("htpasswd", ["-i", flag, file, name], { input: password, stdio: "pipe" });
}

describeWith(["htpasswd"], "files that Apache's htpasswd wrote", () => {
  const newFile = () => join(folderWith({ passwords: "" }), "passwords");

  it.each(["-B", "-m", "-s", "-2", "-5"])(
    "take the passwords hashed with %s, and cost an unknown name as much",
    async (flag) => {
      const path = newFile();
      const password = "pässwörd:密码 longer than sixteen bytes";
      htpasswd(path, flag, "zoë", password);
      const { outcome, hasher } = await openRealm({ type: "htpasswd", path });
      expect([
        await outcome("nobody", password),
        await outcome("zoë", password),
        await outcome("zoë", "no"),
      ]).toEqual(["unknownAccount", "accepted", "wrongPassword"]);
      expect(hasher.costs).toEqual(Array(3).fill(hasher.costs[1]));
    },
  );

  it.each(["-d", "-p"])("shut out only the account that was written with %s", async (flag) => {
    const path = newFile();
    htpasswd(path, flag, "old", "secret");
    htpasswd(path, "-B", "alice");
    const { outcome, logged } = await openRealm({ type: "htpasswd", path });
    expect(logged()).toContain("htpasswd -B");
    expect([await outcome("old", "secret"), await outcome("alice")]).toEqual(["wrongPassword", "accepted"]);
    expect(logged()).not.toContain("secret");
  });

  it("are followed, with their groups, by live sessions", async () => {
    const path = newFile();
    htpasswd(path, "-B", "alice");
    const gateway = await guardWith([{ ...REALM, path }], { files: { groups: "admin: bob alice\n" } });
    const cookie = await gateway.login("alice");
    expect(await gateway.statusOf("/admin/", cookie)).toBe(200);
    writeFileSync(join(gateway.folder, "groups"), "admin: bob\n");
    await expect.poll(() => gateway.statusOf("/admin/", cookie)).toBe(403);
    htpasswd(path, "-D", "alice");
    await expect.poll(() => gateway.statusOf("/", cookie)).toBe(401);
  });
});

describe("htpasswd files that people edited", () => {
  it("may have comments, quoted names, locks and Windows' spelling", async () => {
    const passwords = `\ufeff# staff\r\n\r\nann lee:${HASH}:Ann \r\nbob:!${HASH}\r\neve:*\r\n`;
    const groups = Buffer.from(
      "\ufeffadmin: \"ann lee\"\r\n# no: bob\r\ndev :\tbob\r\ndev: 'ann lee'",
      "utf16le",
    );
    const { realm, outcome } = await openRealm(REALM, { files: { passwords, groups } });
    expect((await realm.authenticate("ann lee", PASSWORD)).account.roles).toEqual(["admin", "dev"]);
    expect(await realm.find("bob")).toMatchObject({ disabled: true, roles: ["dev"] });
    expect(await outcome("eve", "*")).toBe("wrongPassword");
  });

  it("are refused, by line, where they could be misread", async () => {
    const passwords = `a:${HASH}\nb ${HASH}\na:${HASH}\n`;
    const problems = await problemsWith(REALM, { files: { passwords, groups: "" } });
    expect(problems).toMatch(/passwords:2:1: write this line as.*\n.*passwords:3:1: `a` is repeated/);
    expect(problems).not.toContain(HASH);
    expect(
      await problemsWith(REALM, { files: { passwords: "", groups: "x: a, b\ny: a # not bob\n" } }),
    ).toMatch(/groups:1:1: separate the names with spaces.*\n.*groups:2:1: a comment needs/);
  });
});
