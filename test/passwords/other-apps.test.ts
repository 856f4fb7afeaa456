import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { InputError } from "../../src/base/errors.ts";
import { parseOrFault, parsePasswordHash } from "../../src/passwords/table.ts";
import { rowsOf } from "../support/fixtures.ts";
import { openRealm } from "../support/realms.ts";
import { describeWith } from "../support/services.ts";

const ROWS = rowsOf("other-hashes");
const PREFIXES = ["$1$", "$5$", "$6$", "$P$", "$H$", "$wp$", "pbkdf2_sha256$", ":pbkdf2:", "{bcrypt}"];
const rowWith = (prefix) => ROWS.findLast(({ stored }) => stored.startsWith(prefix));
const storedWith = (prefix) => rowWith(prefix).stored;
const base64Of = (length) => Buffer.alloc(length, 1).toString("base64");

describe("a hash that another app stored", () => {
  it.each(ROWS)("from $source takes its password and no other, case %#", async ({ stored, password }) => {
    const { verify } = parsePasswordHash(stored);
    const verdicts = await Promise.all([verify(password), verify(`${password.slice(0, -1)}?`)]);
    expect(verdicts).toEqual([true, false]);
  });

  it.each(PREFIXES)("with %s signs in, and costs an unknown name as much", async (prefix) => {
    const { stored, password } = rowWith(prefix);
    const users = { old: { password: `${stored}  ` } };
    const { outcome, hasher } = await openRealm({ type: "file", path: "users.yaml" }, { users });
    expect([await outcome("nobody", password), await outcome("old", password)]).toEqual([
      "unknownAccount",
      "accepted",
    ]);
    expect(hasher.costs[0]).toBe(hasher.costs[1]);
  });

  it.each(PREFIXES)("with %s is checked off the event loop", async (prefix) => {
    const { verify } = parsePasswordHash(storedWith(prefix));
    await verify("loads the library");
    const checking = verify("x");
    // Work that ran on this thread would have its answer before the next tick.
    const tick = new Promise((resolve) => process.nextTick(resolve, "at work"));
    expect([await Promise.race([checking, tick]), await checking]).toEqual(["at work", false]);
  });

  it.each(PREFIXES)("with %s is refused, and not quoted, when it is cut short", (prefix) => {
    const fault = parseOrFault(storedWith(prefix).slice(0, -3), { algorithm: "MD5" });
    expect(fault.message).toMatch(/^this [^/]{0,20} hash is cut short or malformed$/);
  });

  it.each(PREFIXES)("with %s is not clear text, though a password may start so", async (prefix) => {
    const [stored, clear] = [storedWith(prefix), `${prefix}money`];
    expect(await parsePasswordHash(stored, { algorithm: "plain" }).verify(stored)).toBe(false);
    expect(await parsePasswordHash(clear, { algorithm: "plain" }).verify(clear)).toBe(true);
  });

  it.each([
    storedWith("$5$").replace("10000", "1000001"),
    storedWith("$6$").replace("10000", "9".repeat(400)),
    storedWith("$6$").replace("10000", "999"),
    storedWith("$5$").replace("$5$", "$6$"),
    storedWith("$P$").replace("$P$9", "$P$J"),
    storedWith("$P$").replace("$P$9", "$P$4"),
    storedWith("$wp$").replace("$05$", "$31$"),
    storedWith("{bcrypt}").replace("$10$", "$31$"),
    `pbkdf2_sha256$10000001$salt$${base64Of(32)}`,
    `pbkdf2_sha256$0$salt$${base64Of(32)}`,
    `:pbkdf2:sha256:5000000:128:c2FsdA==:${base64Of(128)}`,
    `:pbkdf2:sha512:1:1:c2FsdA==:${base64Of(1)}`,
    ":pbkdf2:sha512:1:0:c2FsdA==:=",
    `:pbkdf2:whirlpool:1000:64:c2FsdA==:${base64Of(64)}`,
  ])("is refused for an absurd cost, length or algorithm, case %#", (stored) => {
    expect(() => parsePasswordHash(stored)).toThrow(InputError);
  });

  it.each([
    storedWith("$1$"),
    storedWith("$6$").replace("10000", "1000000"),
    storedWith("$P$").replace("$P$9", "$P$I"),
  ])("spends no rounds on a very long password, case %#", async (stored) => {
    const checking = parsePasswordHash(stored).verify("é".repeat(513));
    expect(await Promise.race([checking, new Promise((resolve) => setImmediate(resolve, "at work"))])).toBe(
      false,
    );
  });
});

describeWith(["openssl"], "crypt hashes that openssl writes now", () => {
  it("take their passwords", async () => {
    const passwords = fc.string({ unit: "grapheme-composite", minLength: 1, maxLength: 50, size: "max" });
    await fc.assert(
      fc.asyncProperty(fc.constantFrom("-1", "-5", "-6"), passwords, async (kind, password) => {
        // openssl reads no more than 256 bytes.
        fc.pre(Buffer.byteLength(password) < 256);
        const stored = execFileSync("openssl", ["passwd", kind, "-stdin"], { input: password }).toString();
        expect(await parsePasswordHash(stored).verify(password)).toBe(true);
      }),
      { numRuns: 12 },
    );
  });
});
