import { once } from "node:events";
import { type IncomingHttpHeaders, type IncomingMessage, request } from "node:http";
import { type Cookie, CookieJar } from "tough-cookie";
import { messageOf } from "../../base/errors.ts";
import type { App } from "../../config/apps.ts";
import { isWithinApp } from "../../config/sign-in-settings.ts";
import { loggablePath } from "../../http/access-log.ts";
import { pairsOf } from "../../http/header-names.ts";
import { MAX_HEADER_BYTES } from "../../http/limits.ts";
import { upstreamTarget } from "../../policy/mount.ts";
import { isSameHost } from "../../policy/origin.ts";
import { setsOwnCookie } from "../../policy/own-cookies.ts";
import { type FittedApp, HeaderAdapter, hostFor, ownHostsOf } from "../../proxy/fitting.ts";
import type { Upstream } from "../../proxy/upstream.ts";
import { withoutSessionId } from "../addresses.ts";
import { SignInFailure } from "../outcome.ts";
import { charsetOf, decodeText } from "./charset.ts";
import { decompress } from "./decode.ts";

const MAX_BODY_BYTES = 1024 * 1024;
const MAX_REDIRECTS = 10;
const MAX_REQUESTS = 40;
const MAX_COOKIES = 100;
const REDIRECTS = [301, 302, 303, 307, 308];

/** The browser on whose behalf the gateway asks, as the app will see it afterwards. */
export interface Browser {
  /** The origin in its address bar. */
  readonly origin: URL;
  readonly host: string;
  /** Sent with every request, as a flat list. */
  readonly headers: readonly string[];
}

export interface AppRequest {
  readonly method?: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Buffer;
  /** Cookies that are set after its reply are the landing page's, and may be meant for scripts. */
  readonly isLast?: boolean;
  /** By default they are followed, within the app. */
  readonly followsRedirects?: boolean;
}

export interface AppPage {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  /** The path and query that gave it. */
  readonly address: string;
  readonly text: string;
  readonly charset: string;
  /** The body was longer than what was read of it. */
  readonly isCutOff: boolean;
  readonly wasRedirected: boolean;
  /** It is a redirect to somewhere else than the app, and was not followed. */
  readonly leavesApp: boolean;
}

export interface ClientSettings {
  readonly app: FittedApp & Pick<App, "hostHeader">;
  readonly upstream: Upstream;
  readonly browser: Browser;
  readonly signal: AbortSignal;
  /** False for an address that the gateway would give to another app. */
  readonly isOwnAddress?: ((address: string) => boolean) | undefined;
  /** Is told each step, with no secret in it. */
  readonly trace?: ((step: string) => void) | undefined;
}

/**
 * A browser with an empty cookie jar, for one sign-in. Whatever a page or a redirect says, it connects to one server
 * of one app and asks only for that app's paths.
 */
export class AppClient {
  readonly trace: (step: string) => void;
  readonly #settings: ClientSettings;
  readonly #host: string;
  readonly #adapter: HeaderAdapter;
  readonly #jar = new CookieJar(undefined, { looseMode: true, prefixSecurity: "unsafe-disabled" });
  readonly #secretNames = new Set<string>();
  #requests = 0;
  #hasPosted = false;
  /** Nothing has reached the server yet, so another may be tried. */
  isUnreached = true;

  constructor(settings: ClientSettings) {
    const { app, upstream, browser } = settings;
    const { host: publicHost, protocol } = browser.origin;
    this.#settings = settings;
    this.#host = hostFor(app, upstream.address, browser.host);
    const addresses = {
      publicHost,
      secure: protocol === "https:",
      upstream: upstream.address,
      host: this.#host,
    };
    this.#adapter = new HeaderAdapter(app, addresses);
    this.trace = settings.trace ?? (() => {});
  }

  /** The origin that the app believes itself to be at. */
  get origin(): string {
    const { app, upstream, browser } = this.#settings;
    const isAtOwn = app.rewrite || app.hostHeader !== "client";
    return isAtOwn ? `${upstream.address.url.protocol}//${this.#host}` : browser.origin.origin;
  }

  /** A public path and query, as the app knows it. */
  addressAtApp(address: string): string {
    return upstreamTarget(this.#settings.app, { rawPath: address, search: "" });
  }

  /** The public path and query that a link on the page at `from` leads to, if that is within the app. */
  resolve(link: string, from: string): string | undefined {
    const { app, browser, isOwnAddress = () => true } = this.#settings;
    const url = URL.parse(this.#adapter.translation?.toPublic(link) ?? link, browser.origin.origin + from);
    const hosts = [browser.origin.host, browser.host, ...ownHostsOf(app)];
    const isOurs =
      url !== null && /^https?:$/.test(url.protocol) && hosts.some((host) => isSameHost(url, host));
    return isOurs && isWithinApp(url.pathname, app.prefix) && isOwnAddress(url.pathname)
      ? url.pathname + url.search
      : undefined;
  }

  /** Throws a SignInFailure if the app gives no answer, or no end of them. */
  async visit(start: string, first: AppRequest = {}): Promise<AppPage> {
    let [address, asked] = [start, first];
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const page = await this.#ask(address, asked);
      const { location } = page.headers;
      const isRedirect =
        REDIRECTS.includes(page.status) && location !== undefined && first.followsRedirects !== false;
      const next = isRedirect ? this.resolve(location, address) : undefined;
      if (next === undefined) {
        return { ...page, wasRedirected: redirects > 0 || isRedirect, leavesApp: isRedirect };
      }
      address = next;
      asked = page.status >= 307 || asked.method === "HEAD" ? asked : {};
    }
    throw new SignInFailure(`the app redirected more than ${MAX_REDIRECTS} times`);
  }

  /** Set-Cookie lines that give the real browser what is in the jar. */
  async cookies(): Promise<{ line: string; name: string; isFromSignIn: boolean }[]> {
    const all: Cookie[] = await this.#jar.store.getAllCookies();
    const live = all.filter((cookie) => cookie.TTL() > 0 && !setsOwnCookie(cookie.cookieString()));
    return live.map((cookie) => ({
      line: cookie.toString(),
      name: cookie.key,
      isFromSignIn: this.#secretNames.has(cookie.key),
    }));
  }

  async #ask(address: string, asked: AppRequest): Promise<Omit<AppPage, "wasRedirected" | "leavesApp">> {
    const { method = "GET" } = asked;
    const { browser, signal } = this.#settings;
    const url = browser.origin.origin + withoutSessionId(address);
    if (++this.#requests > MAX_REQUESTS) {
      throw new SignInFailure(`the sign-in took more than ${MAX_REQUESTS} requests`);
    }
    try {
      const reply = await this.#send(address, asked, await this.#jar.getCookieString(url));
      const names = await this.#takeCookies(reply, url);
      this.#hasPosted ||= asked.isLast === true && !(reply.statusCode === 307 || reply.statusCode === 308);
      const bytes = await decompress(
        await readStart(reply),
        reply.headers["content-encoding"],
        MAX_BODY_BYTES,
      );
      const charset = charsetOf(bytes, reply.headers["content-type"]);
      const { statusCode: status = 0, headers } = reply;
      this.trace(
        `${method} ${describe(address)}: ${status}${names.length > 0 ? `, sets ${names.join(", ")}` : ""}`,
      );
      return {
        status,
        headers,
        address,
        charset,
        text: decodeText(bytes, charset),
        isCutOff: bytes.length === MAX_BODY_BYTES,
      };
    } catch (error) {
      throw new SignInFailure(signal.aborted ? "the app took too long" : messageOf(error), signal.aborted);
    }
  }

  async #send(
    address: string,
    { method = "GET", headers = {}, body }: AppRequest,
    cookie: string,
  ): Promise<IncomingMessage> {
    const { upstream, browser, signal } = this.#settings;
    const socket = upstream.dial();
    socket.once("connect", () => {
      this.isUnreached = false;
    });
    const outgoing = request({
      createConnection: () => socket,
      method,
      path: this.addressAtApp(address),
      signal,
      maxHeaderSize: MAX_HEADER_BYTES,
    });
    outgoing.on("error", () => {}).once("close", () => socket.destroy());
    const own = {
      Host: this.#host,
      Connection: "close",
      ...(cookie !== "" && { Cookie: cookie }),
      ...(body !== undefined && { "Content-Length": String(body.length) }),
    };
    const all = [...browser.headers, ...Object.entries({ ...headers, ...own }).flat()];
    try {
      for (const [name, value] of pairsOf(this.#adapter.withSettings(all))) {
        outgoing.setHeader(name, value);
      }
    } catch (error) {
      outgoing.destroy();
      throw error;
    }
    const [reply] = await once(outgoing.end(body), "response", { signal });
    return reply;
  }

  async #takeCookies({ headers }: IncomingMessage, url: string): Promise<string[]> {
    const names: string[] = [];
    for (const line of headers["set-cookie"] ?? []) {
      const translated = this.#adapter.cookie(line, new URL(url).pathname);
      const cookie = await this.#jar.setCookie(translated, url, { ignoreError: true });
      names.push(...(cookie ? [cookie.key] : []));
    }
    for (const name of this.#hasPosted ? [] : names) {
      this.#secretNames.add(name);
    }
    if ((await this.#jar.store.getAllCookies()).length > MAX_COOKIES) {
      throw new Error(`the app set more than ${MAX_COOKIES} cookies`);
    }
    return names;
  }
}

async function readStart(reply: IncomingMessage): Promise<Buffer[]> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of reply) {
    length += chunk.length;
    if (chunks.push(chunk) && length >= MAX_BODY_BYTES) {
      break;
    }
  }
  return chunks;
}

/** A query's values and a path's parameters are where tokens travel. */
function describe(address: string): string {
  const names = [...new URLSearchParams(address.split("?")[1]).keys()];
  return (
    loggablePath(address) +
    (names.length > 0 ? `?${names.map((name) => `${name.slice(0, 20)}=…`).join("&")}` : "")
  );
}
