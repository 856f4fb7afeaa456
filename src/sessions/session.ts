import { z } from "zod";
import type { Identity } from "../realms/directory.ts";
import { type RecordFormat, recordFormat } from "../store/records.ts";

export const identitySchema: z.ZodType<Identity> = z.object({
  principals: z.array(z.object({ realm: z.string(), name: z.string() })).min(1),
  namesakes: z.array(z.string()),
});

/** One login of one browser. It backs both cookies, so whatever ends the session ends remember-me too. */
export interface Session {
  /** The digest of the session cookie. It lets nobody in, so pages may show it. */
  readonly id: string;
  readonly identity: Identity;
  /** The accounts' passwords as they were at the login. */
  readonly stamp: string;
  readonly address: string;
  readonly agent: string;
  readonly createdAt: number;
  /** When idle expiry was last pushed back. */
  readonly renewedAt: number;
  readonly expiresAt: number;
  /** `code` is a one-time code, which is not enough for what needs a recent password. */
  readonly means: "password" | "code" | "provider";
  readonly secondFactor: boolean;
  readonly remember?: { readonly digest: string; readonly until: number } | undefined;
  readonly runAs?: Identity | undefined;
  /** Ended to make room for a newer one, and kept only so that its browser can be told. */
  readonly evicted?: true | undefined;
}

export const SESSION_FORMAT: RecordFormat<Session> = recordFormat(
  1,
  z.object({
    id: z.string(),
    identity: identitySchema,
    stamp: z.string(),
    address: z.string(),
    agent: z.string(),
    createdAt: z.number(),
    renewedAt: z.number(),
    expiresAt: z.number(),
    means: z.enum(["password", "code", "provider"]),
    secondFactor: z.boolean(),
    remember: z.object({ digest: z.string(), until: z.number() }).optional(),
    runAs: identitySchema.optional(),
    evicted: z.literal(true).optional(),
  }),
);

export type SessionState = "active" | "remembered" | "evicted" | "over";

export function sessionKey(id: string): string {
  return `session:${id}`;
}

/** The longest that a session can still last. */
export function timeLeft({ expiresAt, remember }: Session, now: number): number {
  return Math.max(expiresAt, remember?.until ?? 0) - now;
}
