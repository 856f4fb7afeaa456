import type { App } from "../config/apps.ts";
import { OWN_PREFIX } from "../config/login-settings.ts";
import type { UpstreamAddress } from "../config/upstream-address.ts";
import { type Mount, restAfter, under } from "../policy/mount.ts";
import { isSameHost } from "../policy/origin.ts";

/** The two addresses that one exchange has. */
export interface Sides {
  /** The host and port in the browser's address bar. */
  readonly publicHost: string;
  readonly secure: boolean;
  readonly upstream: UpstreamAddress;
  /** The Host header that the app gets. */
  readonly host: string;
}

interface Address {
  /** Undefined for a bare path. */
  readonly origin: URL | undefined;
  /** With its query and fragment, as it was written. */
  readonly path: string;
}

const ORIGIN_THEN_PATH = /^(?:(https?:)?\/\/([\w.:[\]-]+)(?=[/?#]|$)|(?=\/(?![/\\])))(.*)$/is;

/** Turns the public address of an app into its own, and back. An address that is neither's stays as it is. */
export class Translation {
  readonly #app: Mount & Pick<App, "upstream">;
  readonly #sides: Sides;
  readonly #ownPrefix: string;

  constructor(app: Mount & Pick<App, "upstream">, sides: Sides) {
    this.#app = app;
    this.#sides = sides;
    this.#ownPrefix = app.upstreamPath ?? app.prefix;
  }

  get ownOrigin(): string {
    return `${this.#sides.upstream.url.protocol}//${this.#sides.host}`;
  }

  /** For `Destination` and `Referer`. */
  toOwn(written: string): string {
    const address = this.#split(written);
    const isPublic = address && (address.origin === undefined || this.#isPublic(address.origin));
    const rest = isPublic ? restAfter(address.path, this.#app.prefix, this.#app) : undefined;
    if (rest === undefined) {
      return written;
    }
    return join(address?.origin === undefined ? "" : this.ownOrigin, under(this.#ownPrefix, rest));
  }

  /** Behind a TLS proxy that is not trusted our scheme is not known, so only plain HTTP can be told from it. */
  originToOwn(written: string): string {
    const { origin, path } = this.#split(written) ?? {};
    const isPublic = origin !== undefined && path === "" && this.#isPublic(origin);
    return isPublic && (origin.protocol === "https:" || !this.#sides.secure) ? this.ownOrigin : written;
  }

  /** For `Location` and its like. */
  toPublic(written: string): string {
    const address = this.#split(written);
    if (address === undefined || (address.origin !== undefined && !this.#isOwn(address.origin))) {
      return written;
    }
    const { origin } = address;
    const { publicHost, secure } = this.#sides;
    const path = this.pathToPublic(address.path, origin === undefined || this.#isPublic(origin));
    if (path === undefined) {
      return written;
    }
    const isBare = origin === undefined || publicHost === "";
    return join(isBare ? "" : `${secure ? "https" : "http"}://${publicHost}`, path);
  }

  /**
   * Undefined for a path under neither prefix. An app that heeds `X-Forwarded-Prefix` writes public paths itself, so
   * where a path `mayBePublic` and lies under both prefixes, the longer one says which it is.
   */
  pathToPublic(path: string, mayBePublic: boolean): string | undefined {
    const app = this.#app;
    const rest = restAfter(path, this.#ownPrefix, app);
    const isUnderPublic = restAfter(path, app.prefix, app) !== undefined;
    if (rest === undefined) {
      return isUnderPublic && (app.prefix !== "" || mayBePublic) ? path : undefined;
    }
    const isPublic = isUnderPublic && app.prefix.length > this.#ownPrefix.length;
    const isGateways = restAfter(path, OWN_PREFIX, app) !== undefined;
    return mayBePublic && (isPublic || isGateways) ? path : under(app.prefix, rest);
  }

  #split(written: string): Address | undefined {
    const [whole, scheme, authority, path = ""] = ORIGIN_THEN_PATH.exec(written) ?? [];
    const assumed = this.#sides.upstream.url.protocol;
    const origin = authority === undefined ? undefined : URL.parse(`${scheme ?? assumed}//${authority}`);
    return whole === undefined || origin === null ? undefined : { origin, path };
  }

  #isPublic(origin: URL): boolean {
    return isSameHost(origin, this.#sides.publicHost);
  }

  #isOwn(origin: URL): boolean {
    const { host, upstream, secure } = this.#sides;
    if (origin.protocol === "https:" && upstream.url.protocol === "http:" && !secure) {
      // The app insists on HTTPS. Sending the browser back to plain HTTP would loop.
      return false;
    }
    // nginx and Tomcat may write the name that they were asked for, with the port that they listen on.
    const withOwnPort = `${host.replace(/:\d*$/, "")}:${upstream.url.port}`;
    const hosts = [host, withOwnPort, ...(this.#app.upstream ?? []).map(({ url }) => url.host)];
    return this.#isPublic(origin) || hosts.some((each) => isSameHost(origin, each));
  }
}

/** A bare path that starts like a host gets a `/.` in front, which browsers resolve away. */
function join(origin: string, path: string): string {
  return (origin === "" && /^\/[\s/\\]/.test(path) ? "/." : origin) + path;
}
