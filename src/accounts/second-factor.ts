import { randomBytes } from "node:crypto";
import { digestOf } from "../base/secrets.ts";
import type { Principal } from "../realms/directory.ts";
import type { Standings } from "./standings.ts";

// Time-based one-time passwords (RFC 6238), with the parameters that every authenticator app knows.

const STEP = 30_000;
const RECOVERY_CODES = 10;

/** A secret in base32, and the link that a QR code carries. */
export async function newFactor(
  issuer: string,
  label: string,
  known?: string,
): Promise<{ secret: string; uri: string }> {
  const { Secret, TOTP } = await import("otpauth");
  const secret = known ?? new Secret({ size: 20 }).base32;
  return { secret, uri: new TOTP({ issuer, label, secret }).toString() };
}

/** The time step that `code` belongs to, if it is now or one step either side. */
export async function stepOf(secret: string, code: string, now: number): Promise<number | undefined> {
  const token = code.replace(/\s/g, "");
  if (!/^\d{6}$/.test(token)) {
    return undefined;
  }
  const { TOTP } = await import("otpauth");
  const delta = new TOTP({ secret }).validate({ token, timestamp: now, window: 1 });
  return delta === null ? undefined : Math.floor(now / STEP) + delta;
}

/** 80 bits each: too many to search, even for someone who has read their digests. */
export function newRecoveryCodes(): { codes: string[]; recoveryDigests: string[] } {
  const codes = Array.from({ length: RECOVERY_CODES }, () =>
    randomBytes(10)
      .toString("hex")
      .replace(/.{5}(?!$)/g, "$&-"),
  );
  return { codes, recoveryDigests: codes.map(digestOfRecoveryCode) };
}

/** Uses up a code from the app, or a recovery code. Of two requests with the same code, one succeeds. */
export async function spendCode(
  standings: Standings,
  owner: Principal,
  code: string,
  now: number,
): Promise<boolean> {
  const secret = (await standings.of(owner)).factor?.secret;
  const step = secret === undefined ? undefined : await stepOf(secret, code, now);
  const digest = digestOfRecoveryCode(code);

  return standings.change(owner, (standing) => {
    const { factor } = standing;
    if (factor === undefined || factor.secret !== secret) {
      return undefined;
    }
    if (step !== undefined && step > factor.lastStep) {
      return { ...standing, factor: { ...factor, lastStep: step } };
    }
    const recoveryDigests = factor.recoveryDigests.filter((each) => each !== digest);
    const isRecovery = recoveryDigests.length < factor.recoveryDigests.length;
    return isRecovery ? { ...standing, factor: { ...factor, recoveryDigests } } : undefined;
  });
}

function digestOfRecoveryCode(code: string): string {
  return digestOf(code.toLowerCase().replace(/[\s-]/g, ""));
}
