import type { App } from "../config/apps.ts";
import type { HeaderChanges } from "../config/fitting-settings.ts";
import type { UpstreamAddress } from "../config/upstream-address.ts";
import { canonicalName, pairsOf } from "../http/header-names.ts";
import { isBarePrefix, type Mount, under, upstreamTarget } from "../policy/mount.ts";
import type { Target } from "../policy/target.ts";
import { cookieToPublic } from "./cookie-scope.ts";
import { readableBy } from "./cors.ts";
import { type AddressPair, Translation } from "./translation.ts";

export type FittedApp = Pick<
  App,
  "prefix" | "upstreamPath" | "pathCase" | "upstream" | "rewrite" | "headers" | "cors"
>;

/** One request, as far as its reply's headers depend on it. */
interface AnsweredRequest {
  /** The public path. */
  readonly path: string;
  /** Set if `cors` names the request's origin. */
  readonly reader?: string | undefined;
}

const RELATIVE_PATH = /^[^/\\?#:]+(?:[/?#]|$)/;
const REFRESH = /^([\d.]+[\s;,]*(?:url\s*=\s*)?['"]?)([^'"]*)/i;

/** False for an app that is forwarded untouched, and pays nothing for any of this. */
export function isFitted({ upstreamPath, rewrite, headers, cors }: FittedApp): boolean {
  return rewrite || upstreamPath !== undefined || headers !== undefined || cors !== undefined;
}

/** The Host header that the app gets. `asked` is the client's. */
export function hostFor(
  { hostHeader }: Pick<App, "hostHeader">,
  { url }: UpstreamAddress,
  asked: string | undefined,
): string {
  if (hostHeader === "client") {
    return asked || url.host;
  }
  return hostHeader === "upstream" ? url.host : hostHeader;
}

/** The hosts, other than the public one, under which an app may write its own address. */
export function ownHostsOf(app: Pick<App, "hostHeader" | "upstream">): string[] {
  return (app.upstream ?? []).flatMap((upstream) => [upstream.url.host, hostFor(app, upstream, undefined)]);
}

/** The target that the app gets. An absolute one names the client's host, and would overrule any other `Host`. */
export function targetForApp(app: Mount & Pick<App, "hostHeader">, sent: string, target: Target): string {
  const isUntouched = app.upstreamPath === undefined && (app.hostHeader === "client" || sent === "*");
  return isUntouched ? sent : upstreamTarget(app, target);
}

/** What `upstreamPath`, `rewrite`, `headers` and `cors` change in the headers of an exchange. They are flat lists. */
export class HeaderAdapter {
  /** Undefined without `rewrite`. */
  readonly translation: Translation | undefined;
  readonly #app: FittedApp;
  readonly #addresses: AddressPair;

  constructor(app: FittedApp, addresses: AddressPair) {
    this.#app = app;
    this.#addresses = addresses;
    this.translation = app.rewrite ? new Translation(app, addresses) : undefined;
  }

  request(headers: readonly string[]): readonly string[] {
    return this.withSettings(this.#translate(headers, toOwn));
  }

  /** For a request whose addresses are already the app's own. */
  withSettings(headers: readonly string[]): readonly string[] {
    const { prefix, upstreamPath } = this.#app;
    const told =
      upstreamPath === undefined ? headers : replace(headers, { "X-Forwarded-Prefix": under(prefix, "") });
    return change(told, this.#app.headers?.request);
  }

  /** One Set-Cookie line of the reply to a request for `path`. */
  cookie(line: string, path: string): string {
    const { translation } = this;
    return translation
      ? cookieToPublic(line, { app: this.#app, addresses: this.#addresses, translation, path })
      : line;
  }

  reply(headers: readonly string[], { path, reader }: AnsweredRequest): readonly string[] {
    const translated = this.#translate(headers, (translation, name, value) =>
      name === "set-cookie"
        ? this.cookie(value, path)
        : toPublic(translation, name, name === "location" ? this.#fromOwnRoot(value, path) : value),
    );
    const changed = change(translated, this.#app.headers?.response);
    const readable = reader === undefined ? changed : replace(changed, readableBy(reader));
    // On every reply, or a cache would show one origin's to another.
    return this.#app.cors === undefined ? readable : [...readable, "Vary", "Origin"];
  }

  /** A relative redirect leads to the same place from either path, unless the request is for the bare prefix. */
  #fromOwnRoot(location: string, path: string): string {
    const { prefix, upstreamPath } = this.#app;
    const isMisleading =
      upstreamPath !== undefined && RELATIVE_PATH.test(location) && isBarePrefix(path, prefix);
    const url = isMisleading ? URL.parse(location, `http://app${under(upstreamPath, "")}`) : null;
    return url === null ? location : url.pathname + url.search + url.hash;
  }

  #translate(headers: readonly string[], edit: typeof toOwn): readonly string[] {
    const { translation } = this;
    if (translation === undefined) {
      return headers;
    }
    return headers.map((text, index) =>
      index % 2 === 0 ? text : edit(translation, headers[index - 1]?.toLowerCase() ?? "", text),
    );
  }
}

function toOwn(translation: Translation, name: string, value: string): string {
  if (name === "origin") {
    return translation.originToOwn(value);
  }
  return name === "destination" || name === "referer" ? translation.toOwn(value) : value;
}

function toPublic(translation: Translation, name: string, value: string): string {
  if (name === "refresh") {
    return value.replace(REFRESH, (_all, start, address) => start + translation.toPublic(address));
  }
  return name === "location" || name === "content-location" ? translation.toPublic(value) : value;
}

function replace(headers: readonly string[], set: Readonly<Record<string, string>>): readonly string[] {
  const dropped = new Set(Object.keys(set).map((name) => name.toLowerCase()));
  return change(headers, { dropped, added: Object.entries(set).flat() });
}

function change(headers: readonly string[], changes: HeaderChanges | undefined): readonly string[] {
  if (changes === undefined || changes.dropped.size === 0) {
    return headers;
  }
  const kept = pairsOf(headers).filter(([name]) => !changes.dropped.has(canonicalName(name.toLowerCase())));
  return [...kept.flat(), ...changes.added];
}
