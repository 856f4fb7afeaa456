import type { App } from "../config/apps.ts";
import { OWN_PREFIX } from "../config/login-settings.ts";
import type { UpstreamAddress } from "../config/upstream-address.ts";
import { isStripped, type Mount, restAfter, under } from "../policy/mount.ts";
import { isSameHost } from "../policy/origin.ts";

/** The two addresses that one exchange has. */
export interface AddressPair {
  /** The host and port in the browser's address bar. */
  readonly publicHost: string;
  readonly secure: boolean;
  readonly upstream: UpstreamAddress;
  /** The Host header that the app gets. */
  readonly host: string;
  /** The apps on the public host. */
  readonly neighbours?: readonly Pick<App, "prefix">[];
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
  readonly #app: Mount & Pick<App, "upstream" | "headers">;
  readonly #addresses: AddressPair;
  readonly #ownPrefix: string;

  constructor(app: Mount & Pick<App, "upstream" | "headers">, addresses: AddressPair) {
    this.#app = app;
    this.#addresses = addresses;
    this.#ownPrefix = app.upstreamPath ?? app.prefix;
  }

  get ownOrigin(): string {
    return `${this.#addresses.upstream.url.protocol}//${this.#addresses.host}`;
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
    return isPublic && (origin.protocol === "https:" || !this.#addresses.secure) ? this.ownOrigin : written;
  }

  /** For `Location` and its like. */
  toPublic(written: string): string {
    const address = this.#split(written);
    if (address === undefined || (address.origin !== undefined && !this.#isOwn(address.origin))) {
      return written;
    }
    const { publicHost, secure } = this.#addresses;
    const path = this.#leadsToNeighbour(address) ? address.path : this.pathToPublic(address.path);
    if (path === undefined) {
      return written;
    }
    const isBare = address.origin === undefined || publicHost === "";
    return join(isBare ? "" : `${secure ? "https" : "http"}://${publicHost}`, path);
  }

  /** Undefined for a part of the server that has no public path. */
  pathToPublic(path: string): string | undefined {
    const { prefix, upstreamPath } = this.#app;
    if (upstreamPath === undefined || this.#liesUnder(path, OWN_PREFIX) || this.#hasPublicPrefix(path)) {
      return path;
    }
    const rest = restAfter(path, upstreamPath, this.#app);
    return rest === undefined ? undefined : under(prefix, rest);
  }

  /** An app that is told its prefix may write it itself. Where both prefixes fit, the longer one is meant. */
  #hasPublicPrefix(path: string): boolean {
    const { prefix, headers } = this.#app;
    const isTold = prefix !== "" && !headers?.request.dropped.has("x-forwarded-prefix");
    const fitsOwnBetter = this.#ownPrefix.length > prefix.length && this.#liesUnder(path, this.#ownPrefix);
    return isTold && this.#liesUnder(path, prefix) && !fitsOwnBetter;
  }

  /** An app at its own root would otherwise claim every address on the host. */
  #leadsToNeighbour({ origin, path }: Address): boolean {
    const isWholePublic = isStripped(this.#app) && origin !== undefined && this.#isPublic(origin);
    const others = (this.#addresses.neighbours ?? []).filter(
      ({ prefix }) => prefix !== "" && prefix !== this.#app.prefix,
    );
    return isWholePublic && others.some(({ prefix }) => this.#liesUnder(path, prefix));
  }

  #liesUnder(path: string, prefix: string): boolean {
    return restAfter(path, prefix, this.#app) !== undefined;
  }

  #split(written: string): Address | undefined {
    const [whole, scheme, authority, path = ""] = ORIGIN_THEN_PATH.exec(written) ?? [];
    const assumed = this.#addresses.upstream.url.protocol;
    const origin = authority === undefined ? undefined : URL.parse(`${scheme ?? assumed}//${authority}`);
    return whole === undefined || origin === null ? undefined : { origin, path };
  }

  #isPublic(origin: URL): boolean {
    return isSameHost(origin, this.#addresses.publicHost);
  }

  #isOwn(origin: URL): boolean {
    const { host, upstream, secure } = this.#addresses;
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
