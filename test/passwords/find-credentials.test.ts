import { hash } from "node:crypto";
import { describe, expect, it } from "vitest";
import { findCredentials } from "../../src/passwords/find-credentials.ts";
import { parsePasswordHash } from "../../src/passwords/table.ts";
import { rowsOf } from "../support/fixtures.ts";

const OWNER = { name: "bob", salt: "c2FsdA==" };

function digestOf(algorithm, text, rounds = 1, encoding = "hex") {
  let digest = Buffer.from(text);
  for (let round = 0; round < rounds; round++) {
    digest = hash(algorithm, digest, "buffer");
  }
  return digest.toString(encoding);
}

describe("finding the credentials of a digest", () => {
  it.each([
    [digestOf("md5", "c2FsdA==pw"), { algorithm: "MD5" }],
    [digestOf("md5", "pw").toUpperCase(), { algorithm: "MD5", pattern: "{password}" }],
    [digestOf("md5", "bobpwc2FsdA=="), { algorithm: "MD5", pattern: "{username}{password}{salt}" }],
    [digestOf("sha256", "pwc2FsdA=="), { algorithm: "SHA-256", pattern: "{password}{salt}" }],
    [digestOf("sha1", "pw{c2FsdA==}"), { algorithm: "SHA-1", pattern: "{password}{{salt}}" }],
    [
      digestOf("sha1", "pw:salt"),
      { algorithm: "SHA-1", pattern: "{password}:{salt}", salt: "stored-base64" },
    ],
    [digestOf("md5", "bobc2FsdA==pw", 2), { algorithm: "MD5", iterations: 2, salt: "username+stored" }],
    [
      digestOf("sha384", "bobpw", 1, "base64"),
      { algorithm: "SHA-384", encoding: "base64", salt: "username" },
    ],
    [digestOf("sha512", "c2FsdA==pw", 5000), { algorithm: "SHA-512", iterations: 5000 }],
    ["pw", { algorithm: "plain" }],
  ])("gives the plainest that fit, case %#", async (stored, expected) => {
    const found = findCredentials(stored, "pw", OWNER, {});
    expect(found).toEqual(expected);
    expect(await parsePasswordHash(stored, found, OWNER).verify("pw")).toBe(true);
  });

  it("reads back what Shiro wrote", () => {
    for (const { password, salt, algorithm, iterations, base64 } of rowsOf("hashes")) {
      const found = findCredentials(base64, password, { name: "bob", salt: salt ?? undefined }, {});
      expect({ ...found, iterations: found.iterations ?? 1 }).toEqual({
        algorithm,
        iterations,
        encoding: "base64",
      });
    }
  });

  it("tries the realm's private salt and pattern, and without them", () => {
    const current = { algorithm: "SHA-1", privateSalt: "one", pattern: "{password}two" };
    const find = (text) => findCredentials(digestOf("md5", text), "pw", OWNER, current);
    expect(find("onepwtwo")).toEqual({ ...current, algorithm: "MD5" });
    expect(find("onebobpw")).toEqual({ algorithm: "MD5", privateSalt: "one", salt: "username" });
    expect(find("c2FsdA==pw")).toEqual({ algorithm: "MD5" });
  });

  it("has nothing for a value that is no digest", () => {
    expect(findCredentials("another password", "pw", OWNER, {})).toBeUndefined();
  });
});
