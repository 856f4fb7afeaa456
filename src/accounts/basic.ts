import { isUtf8 } from "node:buffer";
import { createHmac, randomBytes } from "node:crypto";
import { LRUCache } from "lru-cache";
import { digestOf } from "../base/secrets.ts";
import { type Credentials, currentStamp, type RealmChoice } from "../realms/authenticate.ts";
import type { AccountServices } from "../sessions/services.ts";
import { accountId } from "../sessions/session-index.ts";
import type { Origin } from "./audit.ts";
import { type Proof, tryPassword } from "./proof.ts";

const KEEP_FOR = 60_000;

interface Check {
  readonly fingerprint: string;
  readonly proof: Promise<Proof | undefined>;
}

/**
 * Basic credentials come with every request, and are hashed only for the first one in a minute.
 * One password is kept for each name and address, and any other displaces it: a guess cannot be tried
 * against what is kept here without going through the lockout.
 */
export class BasicCredentials {
  /** Makes what is kept in memory useless for guessing passwords. */
  readonly #key = randomBytes(32);
  readonly #checks = new LRUCache<string, Check>({ max: 10_000, ttl: KEEP_FOR });

  async identify(
    services: AccountServices,
    origin: Origin,
    choice: RealmChoice,
    header: string,
  ): Promise<Proof | undefined> {
    const credentials = parseBasic(header);
    if (credentials === undefined) {
      return undefined;
    }
    const slot = digestOf(JSON.stringify([choice, origin.address, credentials.username]));
    const fingerprint = createHmac("sha256", this.#key).update(credentials.password).digest("base64");
    const kept = this.#checks.get(slot);
    if (kept?.fingerprint === fingerprint) {
      const proof = await kept.proof;
      if (proof === undefined || (await stillHolds(services, proof))) {
        return proof;
      }
    }
    const check = { fingerprint, proof: prove(services, origin, choice, credentials) };
    // Requests that arrive meanwhile share the check. Only a success is kept beyond it.
    this.#checks.set(slot, check);
    let proof: Proof | undefined;
    try {
      proof = await check.proof;
      return proof;
    } finally {
      if (proof === undefined && this.#checks.peek(slot) === check) {
        this.#checks.delete(slot);
      }
    }
  }
}

async function prove(
  services: AccountServices,
  origin: Origin,
  choice: RealmChoice,
  credentials: Credentials,
): Promise<Proof | undefined> {
  const result = await tryPassword(services, origin, choice, credentials);
  if (result.outcome !== "accepted") {
    return undefined;
  }
  // Basic has no place for a second factor, so an account that has one uses tokens instead.
  if (result.factorOwner !== undefined) {
    services.audit.record("loginFailure", origin, {
      user: credentials.username,
      reason: "secondFactorRequired",
    });
    return undefined;
  }
  services.audit.record("login", origin, { user: credentials.username, means: "basic" });
  return result;
}

/** Whether a password alone would still do for this identity. */
export async function stillHolds(
  { directory, standings }: AccountServices,
  { identity, stamp }: Proof,
): Promise<boolean> {
  const all = await Promise.all(
    directory.withLinked(identity.principals).map((principal) => standings.recent(accountId(principal))),
  );
  return (
    all.every((standing) => !standing?.hold && !standing?.factor) &&
    stamp === (await currentStamp(directory, identity))
  );
}

/** RFC 7617 asks for UTF-8; older clients send Latin-1. */
function parseBasic(header: string): Credentials | undefined {
  const encoded = /^Basic +([A-Za-z0-9+/]+={0,2})$/i.exec(header)?.[1];
  const bytes = Buffer.from(encoded ?? "", "base64");
  const text = bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
  const colon = text.indexOf(":");
  return colon === -1 ? undefined : { username: text.slice(0, colon), password: text.slice(colon + 1) };
}
