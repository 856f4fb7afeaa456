import type { SignIn } from "../config/sign-in-settings.ts";
import type { RequestFacts } from "../policy/facts.ts";
import type { Target } from "../policy/target.ts";
import { addressOf, fitsAddress } from "./addresses.ts";

const MAX_FORM_BYTES = 4096;

export function isLogoutAddress({ logout }: SignIn, target: Target): boolean {
  return logout.some((address) => fitsAddress(addressOf(target), address));
}

/** Reads a small form as it goes by to the app. Undefined for a request that cannot be a logout by its body. */
export function watchForLogoutField(
  { logoutField }: SignIn,
  { method, headers }: RequestFacts,
): { onUpload(chunk: Buffer): void; isLogout(): boolean } | undefined {
  const isForm = /^application\/x-www-form-urlencoded\b/i.test(String(headers["content-type"]));
  if (
    logoutField === undefined ||
    method !== "POST" ||
    !isForm ||
    Number(headers["content-length"]) > MAX_FORM_BYTES
  ) {
    return undefined;
  }
  let body = "";
  return {
    onUpload(chunk) {
      body += body.length > MAX_FORM_BYTES ? "" : chunk.toString();
    },
    isLogout: () => body.length <= MAX_FORM_BYTES && new URLSearchParams(body).has(logoutField),
  };
}
