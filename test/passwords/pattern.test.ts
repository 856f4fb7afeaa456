import { hash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { parsePasswordHash } from "../../src/passwords/table.ts";
import { openRealm, problemsWith } from "../support/realms.ts";

const NAME_FIRST = { algorithm: "MD5", pattern: "{username}{password}{salt}" };
const users = { bob: { password: hash("md5", "bobpässa1b2"), salt: "a1b2" } };
const fileWith = (credentials, more = {}) => ({ type: "file", path: "users.yaml", credentials, ...more });

describe("credentials.pattern", () => {
  it.each([
    [{ pattern: "{username}{password}{salt}" }, "bobpässc2FsdA=="],
    [{ pattern: "{password}{salt}" }, "pässc2FsdA=="],
    [{ pattern: "{password}" }, "päss"],
    [{ pattern: "{password}{{salt}}" }, "päss{c2FsdA==}"],
    [{ pattern: "{username}:盐 $&:{password}{password}" }, "bob:盐 $&:pässpäss"],
    [{ pattern: "{password}{salt}", salt: "stored-base64" }, "pässsalt"],
    [{ pattern: "{password}{salt}", privateSalt: "pepper" }, "pepperpässc2FsdA=="],
  ])("hashes what %o says", async (settings, hashed) => {
    const owner = { name: "bob", salt: "c2FsdA==" };
    const parsed = parsePasswordHash(hash("sha256", hashed), { algorithm: "SHA-256", ...settings }, owner);
    expect([await parsed.verify("päss"), await parsed.verify("pass")]).toEqual([true, false]);
  });

  it("does not fill in a placeholder that a name, a salt or a password holds", async () => {
    const owner = { name: "{password}", salt: "{username}" };
    const parsed = parsePasswordHash(hash("md5", "{password}{salt}{username}"), NAME_FIRST, owner);
    expect([await parsed.verify("{salt}"), await parsed.verify("{username}")]).toEqual([true, false]);
  });

  it.each([
    [{ ...NAME_FIRST, pattern: "{username}{salt}" }, "every password would be right"],
    [{ ...NAME_FIRST, pattern: "password + salt" }, "needs `{password}`"],
    [{ ...NAME_FIRST, pattern: "{pasword}{salt}" }, "did you mean `password`"],
    [{ ...NAME_FIRST, pattern: "{password}{salt" }, "both braces"],
    [{ ...NAME_FIRST, pattern: "{password}{ salt }" }, "both braces"],
    [{ ...NAME_FIRST, pattern: "{password}", salt: "username" }, "`salt` needs `{salt}`"],
    [{ ...NAME_FIRST, algorithm: "plain" }, "`plain` hashes nothing"],
    [{ pattern: "{password}" }, "`pattern` needs an `algorithm`"],
  ])("refuses %o", async (credentials, message) => {
    expect(await problemsWith(fileWith(credentials), { users })).toContain(message);
  });

  it("signs in from a users file, and spends the same work on an unknown name", async () => {
    const { outcome, hasher } = await openRealm(fileWith(NAME_FIRST), { users });
    expect(await outcome("nobody", "päss")).toBe("unknownAccount");
    expect([await outcome("bob", "päss"), await outcome("bob", "pass")]).toEqual([
      "accepted",
      "wrongPassword",
    ]);
    expect(hasher.costs).toEqual(["MD5 x1", "MD5 x1", "MD5 x1"]);
  });

  it("upgrades to a hash of the password alone", async () => {
    const { outcome, folder } = await openRealm(fileWith(NAME_FIRST, { upgradeHashes: true }), { users });
    expect(await outcome("bob", "päss")).toBe("accepted");
    expect(readFileSync(join(folder, "users.yaml"), "utf8")).toContain("$argon2id$");
    expect([await outcome("bob", "päss"), await outcome("bob", "bobpässa1b2")]).toEqual([
      "accepted",
      "wrongPassword",
    ]);
  });
});
