import { isUtf8 } from "node:buffer";
import { createHmac, randomBytes } from "node:crypto";
import { LRUCache } from "lru-cache";
import { type Authentication, type Credentials, currentStamp, type Panel } from "../realms/authenticate.ts";
import type { Directory, Identity } from "../realms/directory.ts";

const KEEP_FOR = 60_000;

/** Basic credentials come with every request, and are hashed only for the first one in a minute. */
export class BasicCredentials {
  /** Makes what is kept in memory useless for guessing passwords. */
  readonly #key = randomBytes(32);
  readonly #checked = new LRUCache<string, Promise<Authentication>>({ max: 10_000, ttl: KEEP_FOR });
  readonly #directory: Directory;

  constructor(directory: Directory) {
    this.#directory = directory;
  }

  async identify(
    header: string,
    panel: Panel,
    check: (credentials: Credentials) => Promise<Authentication>,
  ): Promise<Identity | undefined> {
    const credentials = parseBasic(header);
    if (credentials === undefined) {
      return undefined;
    }
    const key = createHmac("sha256", this.#key)
      .update(JSON.stringify([panel, credentials]))
      .digest("base64");
    const kept = this.#checked.get(key);
    let result = await (kept ?? this.#checkOnce(key, check(credentials)));
    if (
      kept &&
      result.outcome === "accepted" &&
      result.stamp !== (await currentStamp(this.#directory, result.identity))
    ) {
      result = await this.#checkOnce(key, check(credentials));
    }
    return result.outcome === "accepted" ? result.identity : undefined;
  }

  /** Requests that arrive meanwhile share the check. Only a success is kept beyond it. */
  async #checkOnce(key: string, pending: Promise<Authentication>): Promise<Authentication> {
    this.#checked.set(key, pending);
    let result: Authentication | undefined;
    try {
      result = await pending;
      return result;
    } finally {
      if (result?.outcome !== "accepted") {
        this.#checked.delete(key);
      }
    }
  }
}

/** RFC 7617 asks for UTF-8; older clients send Latin-1. */
function parseBasic(header: string): Credentials | undefined {
  const encoded = /^Basic +([A-Za-z0-9+/]+={0,2})$/i.exec(header)?.[1];
  const bytes = Buffer.from(encoded ?? "", "base64");
  const text = bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
  const colon = text.indexOf(":");
  return colon === -1 ? undefined : { username: text.slice(0, colon), password: text.slice(colon + 1) };
}
