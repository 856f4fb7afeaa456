import { basicHeader } from "../../accounts/basic.ts";
import type { Credentials } from "../../accounts/login/realm-answers.ts";
import { messageOf } from "../../base/errors.ts";
import type { SignInContext, SignInModule } from "../../config/sign-in-module.ts";
import { expiryOf } from "../../realms/deadline.ts";
import type { AppClient } from "../client/app-client.ts";
import { SignInFailure, type Trial } from "../outcome.ts";
import { answered } from "./form.ts";

export async function signInByModule(
  client: AppClient,
  module: SignInModule,
  credentials: Credentials,
  signal: AbortSignal,
): Promise<Trial> {
  const request: SignInContext["request"] = async (path, { method = "GET", headers = {}, body } = {}) => {
    const address = client.resolve(path, "/");
    if (address === undefined) {
      throw new SignInFailure("the module asked for an address outside the app");
    }
    const bytes = body === undefined ? undefined : Buffer.from(body);
    const origin: Record<string, string> = method === "GET" ? {} : { Origin: client.origin };
    const page = answered(
      await client.visit(address, { method, headers: { ...origin, ...headers }, body: bytes }),
    );
    return { status: page.status, headers: page.headers, text: page.text, path: page.address };
  };

  const running = (async () => module({ ...credentials, request }))();
  const answer: unknown = await Promise.race([running, expiryOf(signal)]).catch((error) => {
    throw error instanceof SignInFailure
      ? error
      : new SignInFailure(
          `the module failed: ${withoutSecret(messageOf(error), credentials)}`,
          signal.aborted,
        );
  });
  if (answer === false) {
    return { result: "refused" };
  }
  const landing =
    answer === true
      ? ""
      : typeof answer === "string" && answer.startsWith("/")
        ? client.resolve(answer, "/")
        : undefined;
  if (landing === undefined) {
    throw new SignInFailure("the module gave neither true, false nor a path of the app");
  }
  return { result: "accepted", landing };
}

/** In the spellings that a module is likely to have made of it. */
function withoutSecret(message: string, credentials: Credentials): string {
  const { password } = credentials;
  const spellings = [
    password,
    JSON.stringify(password).slice(1, -1),
    encodeURIComponent(Buffer.from(password).toString()),
    String(new URLSearchParams({ p: password })).slice(2),
    basicHeader(credentials),
  ];
  return spellings.reduce((text, spelling) => text.replaceAll(spelling, "***"), message);
}
