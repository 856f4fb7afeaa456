import { InputError } from "../base/errors.ts";
import { describesItself, parseOrFault } from "../passwords/table.ts";
import { ConfigError, type Problem } from "../yaml/problems.ts";
import { readTextFile } from "../yaml/text-file.ts";
import { checkIdentifier } from "../yaml/values.ts";
import { describeLookalike } from "../yaml/yaml-syntax.ts";
import type { Entries, Entry } from "./listed-realm.ts";
import { stampOf } from "./password-login.ts";

const MEMBER = /"([^"]*)"|'([^']*)'|(\S+)/g;

/** As in Apache, a line whose hash cannot be read shuts out that account and no other. */
export function readHtpasswd(file: string, groupFile?: string): Entries {
  const roles = groupFile === undefined ? undefined : readGroups(groupFile);
  const entries = new Map<string, Entry>();
  readLines(file, "name:hash", (name, rest) => {
    if (entries.has(name)) {
      throw new InputError(`\`${name}\` is repeated; keep one`);
    }
    // Anything after a second colon is a comment.
    const stored = rest.replace(/:.*/s, "").trim();
    const disabled = /^[!*]/.test(stored);
    const hash = stored.replace(/^!+/, "");
    const password = describesItself(hash) ? parseOrFault(hash) : unsupported();
    const account = {
      name,
      disabled,
      roles: [...(roles?.get(name) ?? [])],
      permissions: [],
      attributes: {},
      stamp: stampOf(hash),
    };
    entries.set(name, { stored, password, account });
  });
  return entries;
}

function unsupported(): InputError {
  return new InputError(
    "clear text, DES crypt() and unknown kinds of hash are not read; set the password again with `htpasswd -B`",
  );
}

/** Each name's groups. A group may take several lines. */
function readGroups(file: string): Map<string, Set<string>> {
  const groups = new Map<string, Set<string>>();
  readLines(file, "group: name name", (group, members) => {
    for (const [, doubleQuoted, singleQuoted, bare] of members.matchAll(MEMBER)) {
      if (bare !== undefined && /[,;]/.test(bare)) {
        throw new InputError("separate the names with spaces; one that holds `,` or `;` needs double quotes");
      }
      if (bare?.startsWith("#")) {
        throw new InputError("a comment needs a line of its own; Apache would read its words as names");
      }
      const name = checkIdentifier(doubleQuoted ?? singleQuoted ?? bare ?? "");
      groups.set(name, (groups.get(name) ?? new Set<string>()).add(group));
    }
  });
  return groups;
}

/** Reports every faulty line at once, and quotes none, since it may hold a hash. */
function readLines(file: string, shape: string, read: (key: string, rest: string) => void): void {
  const problems: Problem[] = [];
  for (const [index, written] of readTextFile(file).split("\n").entries()) {
    const line = written.trim();
    const colon = line.indexOf(":");
    if (line === "" || line.startsWith("#")) {
      continue;
    }
    try {
      if (colon === -1) {
        throw new InputError(describeLookalike(line) ?? `write this line as \`${shape}\``);
      }
      read(checkIdentifier(line.slice(0, colon).trim()), line.slice(colon + 1));
    } catch (error) {
      if (!(error instanceof InputError)) {
        throw error;
      }
      problems.push({ file, line: index + 1, column: 1, message: error.message });
    }
  }
  if (problems.length > 0) {
    throw new ConfigError(problems);
  }
}
