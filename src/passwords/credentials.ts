import { z } from "zod";
import { InputError } from "../base/errors.ts";
import { integer, parsed, section, text } from "../yaml/values.ts";
import { decodeBase64 } from "./bytes.ts";
import { MAX_ITERATIONS } from "./digest.ts";
import { checkPattern } from "./pattern.ts";

const base64 = parsed((written) => {
  const bytes = decodeBase64(written);
  if (bytes === undefined || bytes.length === 0) {
    throw new InputError("this is not base64");
  }
  return bytes;
});

/** What a realm says of stored passwords that do not describe themselves. */
export const credentialsSection = section({
  algorithm: z
    .enum(["MD5", "SHA-1", "SHA-256", "SHA-384", "SHA-512", "plain"])
    .optional()
    .describe("How passwords with no prefix of their own were hashed. Left out, they are refused"),
  iterations: integer(1, MAX_ITERATIONS).optional().describe("Rounds of hashing. Default: 1"),
  encoding: z.enum(["hex", "base64"]).optional().describe("How the digest is written. Default: hex"),
  salt: z
    .enum(["stored", "stored-base64", "username", "username+stored"])
    .optional()
    .describe("What the salt is. Default: the account's stored salt, if it has one"),
  pattern: parsed(checkPattern)
    .optional()
    .describe("What was hashed: {username}, {password}, {salt} and any text. Default: {salt}{password}"),
  privateSalt: text.optional().describe("Shiro's private salt, which goes before every other, as text"),
  privateSaltBase64: base64.optional().describe("Shiro's private salt, as base64"),
}).superRefine((credentials, context) => {
  for (const key of ["iterations", "encoding", "salt", "pattern"] as const) {
    if (credentials[key] !== undefined && credentials.algorithm === undefined) {
      context.addIssue({ code: "custom", path: [key], message: `\`${key}\` needs an \`algorithm\`` });
    }
  }
  if (credentials.pattern !== undefined && credentials.algorithm === "plain") {
    const message = "`pattern` says what was hashed, and `plain` hashes nothing";
    context.addIssue({ code: "custom", path: ["pattern"], message });
  }
  if (credentials.salt !== undefined && credentials.pattern?.includes("{salt}") === false) {
    context.addIssue({ code: "custom", path: ["salt"], message: "`salt` needs `{salt}` in the `pattern`" });
  }
  if (credentials.privateSalt !== undefined && credentials.privateSaltBase64 !== undefined) {
    const message = "give `privateSalt` or `privateSaltBase64`, not both";
    context.addIssue({ code: "custom", path: ["privateSaltBase64"], message });
  }
});

export type CredentialSettings = z.output<typeof credentialsSection>;

export function privateSaltOf({ privateSalt = "", privateSaltBase64 }: CredentialSettings): Buffer {
  return privateSaltBase64 ?? Buffer.from(privateSalt);
}
