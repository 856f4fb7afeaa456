import { resolve } from "node:path";
import { InputError } from "../base/errors.ts";
import { readTextFile } from "./text-file.ts";

export type Environment = Readonly<Record<string, string | undefined>>;

const REFERENCE = /\$\$\{|\$\{([^}]*)(\}?)/g;
const VARIABLE = /^([A-Za-z_]\w*)(?::-(.*))?$/s;

/**
 * Fills in `${NAME}`, `${NAME:-default}` and `${file:path}`. It runs on single values after the YAML is
 * parsed, so what a variable holds can never add a key or a rule.
 */
export function expandReferences(text: string, environment: Environment, folder: string): string {
  return text.replace(REFERENCE, (_whole, inside: string | undefined, closing: string) => {
    if (inside === undefined) {
      return "${";
    }
    if (closing === "" || inside.includes("${")) {
      throw new InputError("a `${` is not closed, or holds another; write `$${` for a literal one");
    }
    if (inside.startsWith("file:")) {
      return readTextFile(resolve(folder, inside.slice("file:".length))).replace(/\n+$/, "");
    }
    return readVariable(inside, environment);
  });
}

/** Shorter texts turn up in any sentence, and are hidden only where a message quotes them. */
const MIN_UNQUOTED_SECRET = 6;

/** Puts the reference back wherever a message repeats any of what it brought, which may be a secret. */
export function hideExpansion(message: string, expanded: string, written: string): string {
  const whole = expanded.length < MIN_UNQUOTED_SECRET ? message : message.split(expanded).join(written);
  return whole.replace(/(?<!did you mean )`([^`]+)`|`[^`]+`/g, (quotation, quoted: string | undefined) =>
    quoted !== undefined && expanded.includes(quoted) && !written.includes(quoted)
      ? `\`${written}\``
      : quotation,
  );
}

function readVariable(reference: string, environment: Environment): string {
  const [, name, fallback] = VARIABLE.exec(reference) ?? [];
  if (name === undefined) {
    throw new InputError("write `${NAME}`, `${NAME:-default}` or `${file:path}`; `$${` is a literal `${`");
  }
  const held = Object.hasOwn(environment, name) ? environment[name] : undefined;
  const value = held || (fallback ?? held);
  if (value === undefined) {
    throw new InputError(
      `the environment variable ${name} is not set; set it, or write \`\${${name}:-default}\``,
    );
  }
  return value;
}
