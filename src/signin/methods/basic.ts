import { basicHeader } from "../../accounts/basic.ts";
import type { Credentials } from "../../accounts/login/realm-answers.ts";
import type { AppClient } from "../client/app-client.ts";
import type { Trial } from "../outcome.ts";
import { answered } from "./form.ts";

/**
 * Tries the credentials on the first of `addresses` that asks for any, which becomes the landing. Where none does,
 * nothing speaks against them yet.
 */
export async function signInByBasic(
  client: AppClient,
  addresses: readonly string[],
  credentials: Credentials,
): Promise<Trial> {
  if (credentials.username.includes(":")) {
    return { result: "refused" };
  }
  for (const start of new Set(addresses)) {
    const { status, address } = await client.visit(start, { method: "HEAD" });
    if (status === 401) {
      const headers = { Authorization: basicHeader(credentials) };
      const reply = answered(
        await client.visit(address, { method: "HEAD", headers, followsRedirects: false }),
      );
      return reply.status === 401 ? { result: "refused" } : { result: "accepted", landing: address };
    }
  }
  client.trace("nothing here asks for credentials, so they were not tried");
  return { result: "accepted", landing: "" };
}
