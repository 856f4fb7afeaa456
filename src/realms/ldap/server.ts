import { connect, isIP, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectSecurely } from "node:tls";
import { Client, type DN, type Entry, FilterParser, ResultCodeError, type SearchOptions } from "ldapts";
import pLimit from "p-limit";
import { messageOf, UnavailableError } from "../../base/errors.ts";
import { expiryOf, withDeadline } from "../deadline.ts";
import type { LdapSettings } from "./settings.ts";

const MAX_CONNECTIONS = 16;
const MAX_WAITING = 10_000;
const INSUFFICIENT_ACCESS = 50;
const NO_SUCH_OBJECT = 32;
const INVALID_DN = 34;
/** With the two above: a locked account, one with no password, and a wrong password (RFC 4511, appendix A). */
const REFUSALS = [NO_SUCH_OBJECT, INVALID_DN, 19, 48, 49];

export interface Conversation {
  /** Whether the password is right. Later requests are made as this user. */
  bind(name: string, password: string): Promise<boolean>;
  read(dn: string, attributes: string[]): Promise<Entry[]>;
  search(base: string, options: SearchOptions): Promise<Entry[]>;
}

export function isFilter(filter: string): boolean {
  try {
    FilterParser.parseString(filter);
    return true;
  } catch {
    return false;
  }
}

/** Each conversation has a connection of its own, since a bind changes whom a connection speaks for. */
export class LdapServer {
  readonly #settings: LdapSettings;
  readonly #tls: ConnectionOptions;
  readonly #limit = pLimit(MAX_CONNECTIONS);

  constructor(settings: LdapSettings, ca: string | undefined) {
    const host = settings.url.hostname.replace(/^\[|\]$/g, "");
    this.#settings = settings;
    this.#tls = { ca, host, rejectUnauthorized: true, ...(isIP(host) === 0 && { servername: host }) };
  }

  /** Starts as `bindDn`, or anonymously. One deadline covers all of it. */
  async converse<Result>(work: (conversation: Conversation) => Promise<Result>): Promise<Result> {
    if (this.#limit.pendingCount >= MAX_WAITING) {
      throw new UnavailableError("too many requests are waiting for the directory");
    }
    try {
      return await withDeadline(this.#settings.timeout, "the directory", (signal) =>
        this.#limit(() => this.#connect(signal, work)),
      );
    } catch (error) {
      const kind = error instanceof ResultCodeError ? `${error.name} ` : "";
      throw error instanceof UnavailableError
        ? error
        : new UnavailableError(`the directory failed: ${kind}${messageOf(error).trim()}`);
    }
  }

  async #connect<Result>(
    signal: AbortSignal,
    work: (conversation: Conversation) => Promise<Result>,
  ): Promise<Result> {
    signal.throwIfAborted();
    const sockets: Socket[] = [];
    const client = this.#clientOf(sockets);
    try {
      return await Promise.race([this.#greet(client).then(work), expiryOf(signal)]);
    } finally {
      client.unbind().catch(() => undefined);
      for (const socket of sockets) {
        socket.on("error", () => undefined).destroy();
      }
    }
  }

  #clientOf(sockets: Socket[]): Client {
    function keep<Kind extends Socket>(socket: Kind): Kind {
      sockets.push(socket);
      return socket;
    }
    // After losing a connection the library opens another by itself: anonymous, and without StartTLS.
    function refuseSecond(): void {
      if (sockets.length > 0) {
        throw new Error("the connection was lost");
      }
    }
    const createConnection = (port: number, host: string): Socket => {
      refuseSecond();
      return keep(connect({ port, host, noDelay: true }));
    };
    const createSecureConnection = (target: number | ConnectionOptions): Socket => {
      if (typeof target !== "number") {
        return keep(connectSecurely({ ...target, ...this.#tls }));
      }
      refuseSecond();
      return keep(connectSecurely({ ...this.#tls, port: target }));
    };
    return new Client({
      url: this.#settings.url.href,
      createConnection: createConnection as typeof connect,
      createSecureConnection: createSecureConnection as typeof connectSecurely,
    });
  }

  async #greet(client: Client): Promise<Conversation> {
    const { startTls, bindDn, bindPassword = "" } = this.#settings;
    const conversation = conversationOn(client);
    if (startTls) {
      await client.startTLS();
    }
    if (bindDn !== undefined && !(await conversation.bind(bindDn, bindPassword))) {
      throw new UnavailableError("the directory refused `bindDn` and `bindPassword`");
    }
    return conversation;
  }
}

function conversationOn(client: Client): Conversation {
  const search: Conversation["search"] = async (base, options) =>
    // Sixteen random bytes may happen to be valid UTF-8, and would then be decoded.
    (await client.search(base, { ...options, explicitBufferAttributes: ["objectGUID"] })).searchEntries;
  return {
    async bind(name, password) {
      // With no password a bind is anonymous, and succeeds (RFC 4513, section 5.1.2).
      if (name === "" || password === "" || password.includes("\0")) {
        return false;
      }
      // Given as text, a name such as EXTERNAL would be taken for a SASL mechanism.
      const dn = { toString: () => name } as DN;
      return client.bind(dn, password).then(() => true, orOn(REFUSALS, false));
    },
    read: (dn, attributes) =>
      search(dn, { scope: "base", attributes }).catch(
        orOn([NO_SUCH_OBJECT, INVALID_DN, INSUFFICIENT_ACCESS], []),
      ),
    search,
  };
}

function orOn<Value>(codes: readonly number[], value: Value): (error: unknown) => Value {
  return (error) => {
    if (error instanceof ResultCodeError && codes.includes(error.code)) {
      return value;
    }
    throw error;
  };
}
