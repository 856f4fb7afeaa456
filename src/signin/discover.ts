import type { UpstreamAddress } from "../config/upstream-address.ts";
import { Upstream } from "../proxy/upstream.ts";
import { isAddress } from "./addresses.ts";
import { AppClient, type Browser } from "./client/app-client.ts";
import { findLoginForm } from "./form/login-form.ts";
import { readForms } from "./form/read-forms.ts";
import { SignInFailure } from "./outcome.ts";

const TIME_LIMIT = 4000;

const AT_ITS_OWN_ADDRESS = {
  prefix: "",
  upstreamPath: undefined,
  pathCase: "both",
  hostHeader: "upstream",
  rewrite: false,
  headers: undefined,
} as const;

/** The browser that a command stands in for. */
export function browserAt(origin: URL): Browser {
  const headers = ["Accept", "text/html,*/*;q=0.8", "User-Agent", "Mozilla/5.0 (compatible; Otemon)"];
  const forwarded = ["X-Forwarded-Proto", origin.protocol.slice(0, -1), "X-Forwarded-Host", origin.host];
  return { origin, host: origin.host, headers: [...headers, ...forwarded] };
}

/** Looks for an app's login where a visitor would: at its root, behind a link there, and at `/login`. */
export async function discoverLogin(
  address: UpstreamAddress,
): Promise<{ form: string } | { basic: true } | "none" | "down"> {
  const upstream = new Upstream(address, {
    ca: undefined,
    timeouts: { connect: TIME_LIMIT, response: TIME_LIMIT },
  });
  const app = { ...AT_ITS_OWN_ADDRESS, upstream: [address] };
  const signal = AbortSignal.timeout(TIME_LIMIT);
  const newClient = (): AppClient =>
    new AppClient({ app, upstream, browser: browserAt(address.url), signal });

  /** The plainest address at which the form that `start` leads to is shown. */
  async function formFrom(start: string): Promise<string | undefined> {
    const { text, address } = await newClient().visit(start);
    if (findLoginForm((await readForms(text)).forms, { fields: {} }) === undefined) {
      return undefined;
    }
    const path = address.replace(/[?;].*/s, "");
    return isAddress(start, path) || address === start ? start : ((await formFrom(path)) ?? start);
  }

  try {
    const client = newClient();
    const root = await client.visit("/");
    if (root.status === 401 && /^basic\b/i.test(root.headers["www-authenticate"] ?? "")) {
      return { basic: true };
    }
    const links = [...root.text.matchAll(/\shref="([^"<>]{1,300})"/g)].map(([, link = ""]) =>
      link.replaceAll("&amp;", "&"),
    );
    const likely = links
      .filter((link) => /(?:log|sign).?[io]n/i.test(link))
      .flatMap((link) => client.resolve(link, root.address) ?? []);
    for (const start of new Set(["/", ...likely.slice(0, 2), "/login"])) {
      const form = await formFrom(start);
      if (form !== undefined) {
        return { form };
      }
    }
    return "none";
  } catch (error) {
    if (error instanceof SignInFailure) {
      return "down";
    }
    throw error;
  }
}
