import { hash } from "node:crypto";
import bcrypt from "bcrypt";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { InputError, UnavailableError } from "../../src/base/errors.ts";
import { hashPassword } from "../../src/passwords/argon2.ts";
import { Hasher } from "../../src/passwords/hasher.ts";
import { parseOrFault, parsePasswordHash } from "../../src/passwords/table.ts";
import { ROOT, run } from "../support/command.ts";
import { rowsOf } from "../support/fixtures.ts";

const SHIRO_PASSWORD = "secret#shiro,password;Jo8opech";
const SHIRO_MD5 = "$shiro1$MD5$3$QvLJZY8JiAJMnK9vRjlG6w==$jbNS0N/3fq2KUXufYwGwWA==";
const SHIRO_SLOW =
  "$shiro1$SHA-256$500000$qvBT48YD2nz+w6FishMD+w==$KmYfTMAM5/iseXAux1GCZg5qz03qlweI05alDmzBFxU=";
const BCRYPT_TAIL = "7rOjsAf2U/AKKqpMpCIn6etuOXyQ86tp2Tn9xv6FyXl2T0QYc3.G.";
const ARGON2_TAIL = "MTIzNDU2Nzg5MDEyMzQ1Ng$bjcHqfb0LPHyS13eVaNcBga9LF12I3k34H5ULt2gyoI";
const APR1 = "$apr1$r31.....$HqJZimcKQFAMYayBlzkrA/";
const SSHA = `{SSHA}${Buffer.concat([hash("sha1", "pässsalt", "buffer"), Buffer.from("salt")]).toString("base64")}`;

const KNOWN = [
  [SHIRO_MD5, "123456"],
  [SHIRO_MD5.replace("MD5", "md5"), "123456"],
  [`$shiro2$2y$10$${BCRYPT_TAIL}`, SHIRO_PASSWORD],
  [`$shiro2$bcrypt2y$10$${BCRYPT_TAIL}`, SHIRO_PASSWORD],
  [`$shiro2$argon2id$v=19$m=4096,t=3,p=4$${ARGON2_TAIL}`, SHIRO_PASSWORD],
  [`$shiro2$argon2id$v=19$t=3,m=4096,p=4$${ARGON2_TAIL}`, SHIRO_PASSWORD],
  [`$argon2id$v=19$m=4096,t=3,p=4$${ARGON2_TAIL}`, SHIRO_PASSWORD],
  ...["a", "b", "y"].map((minor) => [`$2${minor}$10$${BCRYPT_TAIL}`, SHIRO_PASSWORD]),
  [APR1, "myPassword"],
  ["{SHA}VBPuJHI7uixaa6LQGWx4s+5GKNE=", "myPassword"],
  [SSHA, "päss"],
];

async function verdicts(parsed, password) {
  return [await parsed.verify(password), await parsed.verify(`${password}x`)];
}

describe("a hash that describes itself", () => {
  it.each(KNOWN)("%s takes its password and no other", async (stored, password) => {
    expect(await verdicts(parsePasswordHash(stored), password)).toEqual([true, false]);
  });

  it("may be Shiro's bcrypt with a cost of one digit", async () => {
    const stored = (await bcrypt.hash("pw", 4)).replace("$2b$04", "$shiro2$2b$4");
    expect(await verdicts(parsePasswordHash(stored), "pw")).toEqual([true, false]);
  });

  it("takes Shiro's private salt, as text or as bytes", async () => {
    expect(await parsePasswordHash(SHIRO_SLOW, { privateSalt: "admin" }).verify("admin")).toBe(true);
    const privateSaltBase64 = Buffer.from("admin");
    expect(await parsePasswordHash(SHIRO_SLOW, { privateSaltBase64 }).verify("admin")).toBe(true);
    expect(await parsePasswordHash(SHIRO_SLOW).verify("admin")).toBe(false);
  });

  it("is never taken for clear text", async () => {
    const parsed = parsePasswordHash(SHIRO_MD5, { algorithm: "plain" });
    expect([await parsed.verify(SHIRO_MD5), await parsed.verify("123456")]).toEqual([false, true]);
    expect(() => parsePasswordHash("$2y$10$short", { algorithm: "plain" })).toThrow(InputError);
  });
});

describe("a bare digest", () => {
  it("gives Shiro's answer in every spelling", async () => {
    const rows = rowsOf("hashes");
    expect(rows).toHaveLength(60);
    for (const { password, salt, algorithm, iterations, hex, base64, shiro1 } of rows) {
      const owner = { name: "someone", salt: salt ?? undefined };
      for (const parsed of [
        parsePasswordHash(hex, { algorithm, iterations }, owner),
        parsePasswordHash(hex.toUpperCase(), { algorithm, iterations }, owner),
        parsePasswordHash(base64, { algorithm, iterations, encoding: "base64" }, owner),
        parsePasswordHash(shiro1),
      ]) {
        expect(await verdicts(parsed, password), shiro1).toEqual([true, false]);
      }
    }
  });

  it.each([
    [{}, "c2FsdA=="],
    [{ salt: "stored-base64" }, "salt"],
    [{ salt: "username" }, "bob"],
    [{ salt: "username+stored" }, "bobc2FsdA=="],
    [{ salt: "username", privateSalt: "pepper" }, "pepperbob"],
  ])("is salted as %o says", async (settings, salt) => {
    const owner = { name: "bob", salt: "c2FsdA==" };
    const parsed = parsePasswordHash(hash("md5", `${salt}pw`), { algorithm: "MD5", ...settings }, owner);
    expect(await verdicts(parsed, "pw")).toEqual([true, false]);
  });

  it("is refused unless the realm says what it is, and is never its own password", async () => {
    const digest = hash("md5", "pw");
    expect(() => parsePasswordHash(digest)).toThrow(InputError);
    expect(() => parsePasswordHash(digest, { privateSalt: "x" })).toThrow(InputError);
    expect(() => parsePasswordHash(digest, { algorithm: "SHA-256" })).toThrow(InputError);
    expect(() => parsePasswordHash(`${digest}zz`, { algorithm: "MD5" })).toThrow(InputError);
    expect(await parsePasswordHash(digest, { algorithm: "MD5" }).verify(digest)).toBe(false);
  });

  it("may be clear text, though never empty", async () => {
    expect(await verdicts(parsePasswordHash("pw", { algorithm: "plain" }), "pw")).toEqual([true, false]);
    expect(await parsePasswordHash("", { algorithm: "plain" }).verify("")).toBe(false);
  });
});

describe("a damaged hash", () => {
  it.each([
    SHIRO_SLOW.replace("500000", "5000001"),
    SHIRO_SLOW.replace("500000", "9".repeat(400)),
    `$2y$31$${BCRYPT_TAIL}`,
    `$2y$03$${BCRYPT_TAIL}`,
    `$shiro2$2y$18$${BCRYPT_TAIL}`,
    `$argon2id$v=19$m=4194304,t=1,p=1$${ARGON2_TAIL}`,
    `$argon2id$v=19$m=2097152,t=900,p=1$${ARGON2_TAIL}`,
    `$argon2id$v=19$m=8,t=4294967295,p=1$${ARGON2_TAIL}`,
    `$argon2id$v=19$m=4096,t=1,p=1$${ARGON2_TAIL}${"A".repeat(5000)}`,
  ])("is refused for an absurd cost, case %#", (stored) => {
    expect(() => parsePasswordHash(stored)).toThrow(InputError);
  });

  it("is refused without being quoted, or matches no wrong password", { timeout: 120_000 }, async () => {
    const seeds = [
      SHIRO_MD5,
      APR1,
      SSHA,
      `$2y$04$${BCRYPT_TAIL}`,
      `$shiro2$2y$4$${BCRYPT_TAIL}`,
      `$shiro2$argon2i$v=19$t=1,m=8,p=1$${ARGON2_TAIL}`,
      hash("md5", "pw"),
    ];
    const insertion = fc.oneof(
      fc.constantFrom("", "$", "=", "0", "-1", "\0", "\n", " "),
      fc.string({ unit: "binary" }),
    );
    const edits = fc.array(fc.tuple(fc.nat(90), fc.nat(6), insertion), { minLength: 1, maxLength: 3 });
    const seen = { refused: 0, checked: 0 };
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...seeds), edits, async (seed, changes) => {
        const stored = changes.reduce(
          (text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut),
          seed,
        );
        const parsed = parseOrFault(stored, { algorithm: "MD5" });
        if (parsed instanceof InputError) {
          seen.refused++;
          expect(parsed.message).not.toContain(seed.slice(-12, -4));
        } else {
          seen.checked++;
          expect(await parsed.verify("not the password")).toBe(false);
        }
      }),
      { numRuns: 2500 },
    );
    expect(Math.min(seen.refused, seen.checked)).toBeGreaterThan(50);
  });
});

describe("hashing", () => {
  it.each([SHIRO_SLOW, `$2y$10$${BCRYPT_TAIL}`, APR1])(
    "lets the event loop turn during %s",
    async (stored) => {
      const parsed = parsePasswordHash(stored);
      await parsed.verify("loads the library");
      let turns = 0;
      let isDone = false;
      const checking = parsed.verify("x").finally(() => {
        isDone = true;
      });
      for (; !isDone && turns < 2; turns++) {
        await new Promise(setImmediate);
      }
      expect([turns, await checking]).toEqual([2, false]);
    },
  );

  it("uses its threads from the built package too, and lets the process end", async () => {
    const script = `
      import { parsePasswordHash as parse } from "./dist/passwords/table.js";
      console.log(await parse(process.argv[1], { privateSalt: "admin" }).verify("admin"));
      console.log(await parse(process.argv[2]).verify("myPassword"));`;
    const args = ["--input-type=module", "-e", script, SHIRO_SLOW, APR1];
    expect(await run(process.execPath, args, { cwd: ROOT })).toEqual({
      code: 0,
      stdout: "true\ntrue\n",
      stderr: "",
    });
  });

  it("runs at most two at once, turns a flood away, and recovers", async () => {
    const hasher = new Hasher();
    const real = parsePasswordHash(await bcrypt.hash("pw", 4));
    const running = { now: 0, most: 0 };
    async function verify(password) {
      running.most = Math.max(running.most, ++running.now);
      return real.verify(password).finally(() => running.now--);
    }
    const results = await Promise.allSettled(
      Array.from({ length: 300 }, () => hasher.verify({ verify }, "pw")),
    );
    const refused = results.filter(({ reason }) => reason instanceof UnavailableError).length;
    expect(running.most).toBeLessThanOrEqual(2);
    expect(refused).toBeGreaterThanOrEqual(170);
    expect(results.filter(({ value }) => value === true)).toHaveLength(300 - refused);
    expect(await hasher.verify(parsePasswordHash(await hashPassword("pw")), "pw")).toBe(true);
  });
});
