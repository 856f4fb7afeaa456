import type { z } from "zod";
import { suggest } from "../base/suggest.ts";
import { describeLookalike } from "./yaml-syntax.ts";
import type { Path } from "./yaml-values.ts";

interface Complaint {
  readonly path: Path;
  readonly message: string;
  readonly isAboutKey?: boolean;
}

const EXPECTED: Readonly<Record<string, string>> = {
  string: "a single value",
  array: "a list, such as [a, b]",
  object: "a map of `key: value` lines",
  record: "a map of `key: value` lines",
};

/** Words one of zod's issues for the person who wrote the file. */
export function complaintsAbout(issue: z.core.$ZodIssue, parent: Path = []): Complaint[] {
  const path = [...parent, ...issue.path];
  const name = path.findLast((key) => typeof key === "string");
  const subject = name === undefined ? "the file" : `\`${name}\``;

  switch (issue.code) {
    case "unrecognized_keys": {
      // `section` words one line for each key.
      const messages = issue.message.split("\n");
      return issue.keys.map((key, index) => ({
        path: [...path, key],
        message: messages[index] ?? "",
        isAboutKey: true,
      }));
    }
    case "invalid_key":
      return issue.issues.map(({ message }) => ({ path, message, isAboutKey: true }));
    case "invalid_union": {
      const meant = issue.errors.find((branch) => !branch.some(isWrongKind)) ?? issue.errors[0];
      return meant?.flatMap((inner) => complaintsAbout(inner, path)) ?? [{ path, message: issue.message }];
    }
    case "invalid_type":
      return [
        {
          path,
          message: describeWrongKind(subject, issue.input, EXPECTED[issue.expected] ?? issue.expected),
        },
      ];
    case "invalid_value": {
      const values = issue.values.map(String);
      const message =
        typeof issue.input === "string"
          ? `${subject} cannot be \`${issue.input}\`${suggest(issue.input, values)}`
          : describeWrongKind(subject, issue.input, `one of: ${values.join(", ")}`);
      return [{ path, message }];
    }
    case "too_small":
      return [{ path, message: `${subject} must not be empty` }];
    default:
      return [{ path, message: issue.message }];
  }
}

function isWrongKind({ code, path, input }: z.core.$ZodIssue): boolean {
  return (
    path.length === 0 && (code === "invalid_type" || (code === "invalid_value" && typeof input !== "string"))
  );
}

function describeWrongKind(subject: string, input: unknown, expected: string): string {
  if (input === undefined) {
    return `${subject} is missing`;
  }
  const lookalike = typeof input === "string" ? describeLookalike(input) : undefined;
  const found = input === null ? "is empty; it " : "";
  return `${subject} ${found}must be ${expected}${lookalike === undefined ? "" : `; ${lookalike}`}`;
}

export function describeUnknownKey(key: string, known: readonly string[]): string {
  // The rest of a password hash or a URL, which must not be printed.
  if (/[$=@\n]/.test(key)) {
    return "a comma inside {...} cut a value in two here; put the value in double quotes";
  }
  return describeLookalike(key) ?? `unknown key \`${key}\`${suggest(key, known)}`;
}
