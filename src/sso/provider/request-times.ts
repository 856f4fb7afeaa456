import { createHmac } from "node:crypto";
import { z } from "zod";
import { UnavailableError } from "../../base/errors.ts";
import { digestOf, newSecret } from "../../base/secrets.ts";
import { recordFormat } from "../../store/records.ts";
import type { Store } from "../../store/store.ts";

// `prompt=login` wants a login that is later than the request. The way back from the login form carries the
// request's time, signed, so that nothing is stored for someone unknown and every tab has its own.

export const STAMP_PARAMETER = "otemon_asked";

const GOOD_FOR = 15 * 60_000;
const KEY = "oidc:secret";
const FORMAT = recordFormat(1, z.object({ secret: z.string().min(43) }));

/** Made on first use. Of gateways that start together, one's wins and all use it. */
export async function providerSecret(store: Store): Promise<string> {
  let stored = await store.get(KEY);
  if (stored === undefined) {
    await store.swap(KEY, undefined, FORMAT.encode({ secret: newSecret() }), Infinity);
    stored = await store.get(KEY);
  }
  const secret = FORMAT.decode(stored)?.secret;
  if (secret === undefined) {
    throw new UnavailableError(`the record \`${KEY}\` in the store cannot be read`);
  }
  return secret;
}

export function stamped(secret: string, request: URLSearchParams, time: number): URLSearchParams {
  const copy = new URLSearchParams(request);
  copy.delete(STAMP_PARAMETER);
  const signature = createHmac("sha256", secret).update(`${time} ${copy}`).digest("base64url");
  copy.set(STAMP_PARAMETER, `${time}.${signature}`);
  return copy;
}

/** When this very request was sent to the login form, if it was, and not long ago. */
export function timeOfStamp(secret: string, request: URLSearchParams, now: number): number | undefined {
  const given = request.get(STAMP_PARAMETER) ?? "";
  const time = Number.parseInt(given, 10);
  const expected = stamped(secret, request, time).get(STAMP_PARAMETER) ?? "";
  return digestOf(given) === digestOf(expected) && now - time < GOOD_FOR ? time : undefined;
}
