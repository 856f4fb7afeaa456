import { distance } from "fastest-levenshtein";
import { z } from "zod";
import { InputError } from "../base/errors.ts";
import { parseAuthority } from "../http/client.ts";
import { canonicalName, HOP_BY_HOP, isReservedHeader, NEVER_FROM_CLIENTS } from "../http/header-names.ts";
import { oneOrMore, parsed, parseOrigin, section } from "../yaml/values.ts";
import type { YamlFile } from "../yaml/yaml-file.ts";
import type { Path } from "../yaml/yaml-values.ts";

// The keys that change an app's traffic. Without them it is forwarded untouched.

const HOST_CHOICES = ["client", "upstream"];
const OTHER_PROXIES_WORDS =
  /^(?:true|false|on|off|yes|no|none|auto|default|keep|preserve|original|rewrite|pass)$/i;
const FRAMING = /^(?:host|expect|trailer)$/;
/** They say how to read the body, which is never changed. */
const ABOUT_THE_BODY = /^content-(?:encoding|range)$/;

export const hostHeaderSetting: z.ZodType<string, string> = parsed((written) => {
  // Any word would do for a host's name, so a slip must be told from one.
  const meant = HOST_CHOICES.find((choice) => distance(written.toLowerCase(), choice) <= 2);
  if (meant !== undefined && meant !== written) {
    throw new InputError(`did you mean \`${meant}\`? For a host of this name, add its port or a final dot`);
  }
  if (
    OTHER_PROXIES_WORDS.test(written) ||
    !/^[!-~]+$/.test(written) ||
    parseAuthority(written) === undefined
  ) {
    throw new InputError(
      "write `client`, `upstream`, or a host name with no scheme, such as `wiki.internal`",
    );
  }
  return written;
}).meta({ examples: HOST_CHOICES });

/** `objection` is given the canonical name, and says why that header is not the operator's to change. */
function headerName(objection: (canonical: string) => string | false): z.ZodType<string, string> {
  return parsed((name) => {
    if (!/^[A-Za-z\d][\w.-]*$/.test(name)) {
      throw new InputError("write a header's name in letters, digits and hyphens, with no colon");
    }
    const canonical = canonicalName(name.toLowerCase());
    const isFraming = HOP_BY_HOP.has(canonical) || FRAMING.test(canonical) || ABOUT_THE_BODY.test(canonical);
    const why = isFraming ? "is part of a message's framing" : objection(canonical);
    if (why !== false) {
      const instead = canonical === "host" ? "; use `hostHeader`" : "";
      throw new InputError(`\`${name}\` ${why}, and cannot be changed${instead}`);
    }
    return name;
  });
}

/** Header texts travel as Latin-1, so this spells out the bytes of UTF-8. It may be a secret: no message repeats it. */
const headerValue = parsed((written) => {
  if (/(?!\t)[\p{Cc}\p{Zl}\p{Zp}]/u.test(written)) {
    throw new InputError("a header's value cannot hold a line break or another control character");
  }
  return Buffer.from(written.trim()).toString("latin1");
});

const whoIsThere = (name: string): string | false =>
  NEVER_FROM_CLIENTS.includes(name) && "is one that apps believe, which only `identity` may send";
const gatewaysOwn = (name: string): string | false =>
  whoIsThere(name) || (isReservedHeader(name) && "is written by the gateway");

export const headersSection = section({
  request: section({
    set: z
      .record(headerName(gatewaysOwn), headerValue)
      .default({})
      .describe("Sent to the app, in place of the client's in any spelling"),
    remove: oneOrMore(headerName(whoIsThere)).default([]).describe("Never sent to the app"),
  }).prefault({}),
  response: section({
    set: z
      .record(
        headerName((name) => name === "set-cookie" && "would replace the app's cookies"),
        headerValue,
      )
      .default({})
      .describe("Added to the app's replies, in place of its own"),
    remove: oneOrMore(headerName(() => false))
      .default([])
      .describe("Removed from the app's replies"),
  }).prefault({}),
});

export const corsSection = section({
  origins: oneOrMore(
    parsed((written) => {
      if (written.includes("*")) {
        throw new InputError("name each origin in full, since its pages act with the user's session");
      }
      return parseOrigin(written, "https://ui.example.com").origin;
    }),
  ).describe("Pages at these origins may call the app with the user's session, and read the answers"),
});

export interface HeaderChanges {
  /** Canonical names of the headers that are removed or replaced. */
  readonly dropped: ReadonlySet<string>;
  /** A flat list. */
  readonly added: readonly string[];
}

export type HeaderSettings = Readonly<Record<"request" | "response", HeaderChanges>>;

export function resolveHeaders({ request, response }: z.output<typeof headersSection>): HeaderSettings {
  const resolve = ({ set, remove }: typeof request): HeaderChanges => ({
    dropped: new Set([...Object.keys(set), ...remove].map(canonicalOf)),
    added: Object.entries(set).flat(),
  });
  return { request: resolve(request), response: resolve(response) };
}

/** Reports the keys of the app at `path` that would do nothing, or undo another. */
export function checkFitting(source: YamlFile, path: Path): void {
  const keys = source.keysAt(path);
  for (const key of ["upstreamPath", "rewrite", "headers", "cors"]) {
    if (keys.includes(key) && !keys.includes("upstream")) {
      source.report([...path, key], `\`${key}\` has no effect without an \`upstream\``, "key");
    }
  }
  const headers = source.peek(headersSection, [...path, "headers"]);
  for (const side of ["request", "response"] as const) {
    const at = [...path, "headers", side];
    const taken = side === "request" ? namesInUse(source, path) : new Map<string, string>();
    const { set = {}, remove = [] } = headers?.[side] ?? {};
    const named: [string, Path][] = [
      ...Object.keys(set).map((name): [string, Path] => [name, [...at, "set", name]]),
      ...remove.map((name, index): [string, Path] => [name, [...at, "remove", index]]),
    ];
    for (const [name, place] of named) {
      const conflict = taken.get(canonicalOf(name));
      if (conflict !== undefined) {
        source.report(place, `\`${name}\` ${conflict}`);
      }
      taken.set(canonicalOf(name), "is named twice; keep one");
    }
  }
}

/** By canonical name, the request headers that other keys depend on. */
function namesInUse(source: YamlFile, path: Path): Map<string, string> {
  const taken = new Map<string, string>();
  for (const app of source.namesAt(["apps"])) {
    for (const name of source.namesAt(["apps", app, "identity"])) {
      taken.set(canonicalOf(name), `is an identity header of \`${app}\`, and cannot be changed`);
    }
  }
  if (source.keysAt([...path, "signIn"]).includes("basic")) {
    taken.set("authorization", "is sent by `signIn.basic`, and cannot be changed");
  }
  if (source.keysAt(path).includes("signIn")) {
    taken.set("cookie", "carries the session that `signIn` opens, and cannot be removed");
  }
  return taken;
}

function canonicalOf(name: string): string {
  return canonicalName(name.toLowerCase());
}
