import { basicHeader } from "../../accounts/basic.ts";
import type { Credentials } from "../../accounts/login/realm-answers.ts";
import type { AppClient } from "../client/app-client.ts";
import type { Trial } from "../outcome.ts";
import { answered } from "./form.ts";

/**
 * Tries the credentials on the first of `addresses` that asks for any, which becomes the landing. Where none does,
 * the app may still refuse them, and otherwise nothing speaks against them yet.
 */
export async function signInByBasic(
  client: AppClient,
  addresses: readonly string[],
  credentials: Credentials,
): Promise<Trial> {
  if (credentials.username.includes(":")) {
    return { result: "refused" };
  }
  const landing = await firstThatAsks(client, addresses);
  const headers = { Authorization: basicHeader(credentials) };
  const asked = { method: "HEAD", headers, followsRedirects: false };
  const { status } = answered(await client.visit(landing ?? addresses[0] ?? "/", asked));
  if (status === 401) {
    return { result: "refused" };
  }
  if (landing === undefined) {
    client.trace("nothing here asks for credentials, so this does not show that they are right");
  }
  return { result: "accepted", landing: landing ?? "" };
}

async function firstThatAsks(client: AppClient, addresses: readonly string[]): Promise<string | undefined> {
  for (const start of new Set(addresses)) {
    const { status, address } = await client.visit(start, { method: "HEAD" });
    if (status === 401) {
      return address;
    }
  }
  return undefined;
}
