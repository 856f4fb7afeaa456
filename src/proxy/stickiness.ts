import { createHash, createHmac } from "node:crypto";
import { serialize } from "cookie";
import type { App } from "../config/apps.ts";

const COOKIE = "otemon_upstream";
const VALUES = /(?:^|;)\s*otemon_upstream=([\w.-]+)/g;

/**
 * The cookie that keeps a browser on one member of a pool. A value is only ever looked up among the pool's
 * own, so the most that a client can do with it is choose a member.
 */
export class Stickiness<Member extends { readonly address: { readonly name: string } }> {
  readonly #members = new Map<string, Member>();
  readonly #values = new Map<Member, string>();
  readonly #path: string;

  constructor({ name, prefix, sticky }: Pick<App, "name" | "prefix" | "sticky">, members: readonly Member[]) {
    // Each app has its own cookie, by path. One at `/` is sent to the others too, so the value says whose it is.
    const appTag = createHash("sha256").update(name).digest("base64url").slice(0, 8);
    this.#path = encodeURI(prefix) || "/";
    for (const [index, member] of members.entries()) {
      // Addresses are few enough to try them all against a plain hash: without a secret, only a position is safe.
      const memberTag =
        sticky?.secret === undefined
          ? index + 1
          : createHmac("sha256", sticky.secret).update(member.address.name).digest("base64url").slice(0, 16);
      this.#members.set(`${appTag}.${memberTag}`, member);
      this.#values.set(member, `${appTag}.${memberTag}`);
    }
  }

  memberNamedIn(cookieHeader: string | undefined): Member | undefined {
    for (const [, value = ""] of cookieHeader?.matchAll(VALUES) ?? []) {
      const member = this.#members.get(value);
      if (member !== undefined) {
        return member;
      }
    }
    return undefined;
  }

  /** The value of a Set-Cookie header. */
  cookieFor(member: Member, secure: boolean): string {
    const attributes = { path: this.#path, httpOnly: true, sameSite: "lax", secure } as const;
    return serialize(COOKIE, this.#values.get(member) ?? "", attributes);
  }
}
