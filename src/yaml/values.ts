import { isIPv6 } from "node:net";
import { z } from "zod";
import { InputError } from "../base/errors.ts";
import { describeUnknownKey } from "./schema-issues.ts";
import { describeLookalike } from "./yaml-syntax.ts";

// Every value arrives as text. These schemas say what each kind of text means.

/** A map with these keys and no others. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys"
        ? issue.keys.map((key) => describeUnknownKey(key, Object.keys(shape))).join("\n")
        : undefined,
  });
}

/** Text that `parse` turns into a value, or refuses with an InputError. */
export function parsed<Value>(parse: (text: string) => Value): z.ZodType<Value, string> {
  return z.string().transform((text, context) => {
    try {
      return parse(text);
    } catch (error) {
      if (!(error instanceof InputError)) {
        throw error;
      }
      context.addIssue({ code: "custom", message: error.message });
      return z.NEVER;
    }
  });
}

/** One item, or a list of at least one. */
export function oneOrMore<Value>(item: z.ZodType<Value>): z.ZodType<Value[]> {
  return z.union([item.transform((value) => [value]), z.array(item).min(1)]);
}

/** A list, which may be left out or left empty. */
export function listOf<Value>(item: z.ZodType<Value>): z.ZodType<Value[]> {
  return z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
}

export const text: z.ZodType<string, string> = z.string().min(1);

/** A name that is compared with others, where a look-alike character would silently never match. */
export const identifier: z.ZodType<string, string> = parsed(checkIdentifier);

export function checkIdentifier(written: string): string {
  const fault = describeLookalike(written);
  if (fault !== undefined) {
    throw new InputError(fault);
  }
  if (written === "" || written !== written.trim() || /\p{Cc}/u.test(written)) {
    throw new InputError("a name cannot be empty, start or end with a space, or hold a control character");
  }
  return written;
}

export const flag: z.ZodType<boolean, string> = parsed((written) => {
  if (!/^(?:true|false)$/i.test(written)) {
    throw new InputError("write `true` or `false`");
  }
  return written.toLowerCase() === "true";
}).meta({ type: ["boolean", "string"] });

export function integer(least: number, most: number): z.ZodType<number, string> {
  return parsed((written) => {
    if (!/^\d+$/.test(written) || Number(written) < least || Number(written) > most) {
      throw new InputError(`write a whole number from ${least} to ${most}`);
    }
    return Number(written);
  }).meta({ type: ["integer", "string"] });
}

const MILLISECONDS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
};
const BYTES: Readonly<Record<string, number>> = {
  B: 1,
  KB: 1e3,
  MB: 1e6,
  GB: 1e9,
  KiB: 2 ** 10,
  MiB: 2 ** 20,
  GiB: 2 ** 30,
};

/** In milliseconds. */
export const duration: z.ZodType<number, string> = parsed(parseDuration);

/** A duration for a timer, which Node fires at once if it is longer than 24 days. */
export const timeout: z.ZodType<number, string> = duration.refine(
  (milliseconds) => milliseconds < 2 ** 31,
  "this can be at most 24d",
);

/** In bytes. */
export const size: z.ZodType<number, string> = parsed((written) =>
  parseQuantity(written, BYTES, "size", "`512KiB`, `10MiB` or `2GB`"),
);

export function parseDuration(written: string): number {
  return parseQuantity(written, MILLISECONDS, "duration", "`30s`, `15m`, `12h` or `30d`");
}

function parseQuantity(
  written: string,
  units: Readonly<Record<string, number>>,
  kind: string,
  examples: string,
): number {
  const [, amount, unit = ""] = /^(\d{1,7}) ?([A-Za-z]{0,3})$/.exec(written) ?? [];
  if (amount !== undefined && unit === "") {
    throw new InputError(`the ${kind} \`${written}\` has no unit; write it like ${examples}`);
  }
  const quantity = Number(amount) * (units[unit] ?? Number.NaN);
  if (!(quantity > 0)) {
    throw new InputError(`write a ${kind} above zero, like ${examples}`);
  }
  return quantity;
}

export interface ListenAddress {
  readonly host: string;
  readonly port: number;
}

export const listenAddress: z.ZodType<ListenAddress, string> = parsed((written) => {
  const [, bracketed, name, port] = /^(?:(?:\[(.+)\]|([\w.-]+)):)?(\d{1,5})$/.exec(written) ?? [];
  if (port === undefined || Number(port) > 65535 || (bracketed !== undefined && !isIPv6(bracketed))) {
    throw new InputError(
      "write a port, or an address and a port, such as `8080`, `0.0.0.0:8080` or `[::]:8080`",
    );
  }
  return { host: bracketed ?? name ?? "127.0.0.1", port: Number(port) };
}).meta({ type: ["integer", "string"] });

/** A URL may hold a password, so no message repeats it. */
export function parseUrl(written: string, schemes: readonly string[], example: string): URL {
  const url = URL.parse(written);
  if (url === null || !schemes.includes(url.protocol.slice(0, -1)) || url.hostname === "") {
    const starts = schemes.map((scheme) => `${scheme}://`).join(" or ");
    throw new InputError(`write a URL that starts with ${starts}, such as \`${example}\``);
  }
  return url;
}

/** Whether what is sent there crosses a network unencrypted. */
export function isInTheClear({ protocol, hostname }: URL): boolean {
  return protocol !== "https:" && !/^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname);
}

export function parseOrigin(written: string, example: string): URL {
  const url = parseUrl(written, ["http", "https"], example);
  if (url.href !== `${url.origin}/`) {
    throw new InputError(`write only a scheme, a host and a port, such as \`${example}\``);
  }
  return url;
}

/** Where a browser is sent: a path on this site, or a whole URL. Ready for a Location header. */
export const destination: z.ZodType<string, string> = parsed((written) => {
  if (/^https?:\/\//i.test(written)) {
    return parseUrl(written, ["http", "https"], "https://example.com/").href;
  }
  if (!/^\/(?![/\\])/.test(written) || /\p{Cc}/u.test(written)) {
    throw new InputError("write a path that starts with one slash, or a whole URL");
  }
  return written.replace(/[^!-~]+/gu, encodeURI);
});

/** A path that requests are compared with: whole, plain segments. Without its final slash. */
export function parsePlainPath(written: string): string {
  const path = written.replace(/\/$/, "");
  if (!written.startsWith("/") || !/^(?:\/[^/\\;%?#*\p{Cc}]*[^/\\;%?#*\p{Cc}. ])*$/u.test(path)) {
    throw new InputError("write a plain path that starts with a slash, with no wildcard, query or escape");
  }
  return checkIdentifier(written).replace(/\/$/, "");
}
