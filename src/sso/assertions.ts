import { LRUCache } from "lru-cache";
import type { Subject } from "../policy/facts.ts";
import type { Key, Keyring } from "./keyring.ts";

const LIFETIME = 5 * 60_000;
/** So that an app always gets one with minutes left, even if its clock is a little ahead. */
const REUSED_FOR = 60_000;

interface Signed {
  readonly kid: string;
  readonly signedAt: number;
  readonly token: Promise<string>;
}

/** Signs `Remote-Assertion` for one app: once a minute for each user, and not for each request. */
export class Assertions {
  readonly #keyring: Keyring;
  readonly #now: () => number;
  readonly #about: { readonly iss: string; readonly aud: string };
  readonly #claims = new WeakMap<Subject, string>();
  readonly #signed = new LRUCache<string, Signed>({ max: 20_000 });

  constructor(keyring: Keyring, now: () => number, issuer: string, audience: string) {
    this.#keyring = keyring;
    this.#now = now;
    this.#about = { iss: issuer, aud: audience };
  }

  async of(subject: Subject): Promise<string> {
    const { signing } = await this.#keyring.keys("ES256");
    const claims = this.#claims.get(subject) ?? this.#describe(subject);
    const now = this.#now();
    let signed = this.#signed.get(claims);
    if (signed?.kid !== signing.kid || now - signed.signedAt >= REUSED_FOR) {
      signed = { kid: signing.kid, signedAt: now, token: sign(claims, signing, now) };
      this.#signed.set(claims, signed);
    }
    return signed.token;
  }

  #describe(subject: Subject): string {
    const { name: sub, roles, attributes, runAsBy } = subject;
    // `act` is RFC 8693's claim for someone who acts as the subject.
    const act = runAsBy === undefined ? undefined : { sub: runAsBy };
    const claims = JSON.stringify({
      ...this.#about,
      sub,
      roles: [...roles],
      name: attributes.name,
      email: attributes.email,
      act,
    });
    this.#claims.set(subject, claims);
    return claims;
  }
}

async function sign(claims: string, { kid, privateJwk }: Key, now: number): Promise<string> {
  const { SignJWT } = await import("jose");
  return new SignJWT(JSON.parse(claims))
    .setProtectedHeader({ alg: "ES256", typ: "JWT", kid })
    .setIssuedAt(Math.floor(now / 1000))
    .setExpirationTime(Math.floor((now + LIFETIME) / 1000))
    .sign({ ...privateJwk });
}
