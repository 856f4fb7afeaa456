import type { App } from "../../config/apps.ts";
import type { RequestFacts } from "../../policy/facts.ts";
import { isSameHost } from "../../policy/origin.ts";
import type { Policy } from "../../policy/policy.ts";
import { MAX_TARGET_LENGTH, type Target } from "../../policy/target.ts";

/** Browsers drop tabs and line breaks from a URL, and read `//` and `/\` as the start of a host. */
const LOCAL_PATH = /^\/(?![/\\])[^\p{Cc}\p{Cs}]*$/u;
/** `*.example.com` is the operator's; `wiki.*` would be anyone's. */
const ENDS_IN_A_DOMAIN = /^[^*?{[]+$|\.[\w-]+\.[\w-]+$/;
/** A URL may hold `evil.test;.example.com`, which a glob would match and not every client cuts alike. */
const PLAIN_HOST = /^(?:[\w.-]+|\[[\da-f:]+\])$/;

/** Escaping can make a target three times as long. This parameter comes last, and takes the rest of the query as it is. */
const NEXT_AS_IS = "nextAsIs";
const BEFORE_NEXT_AS_IS = new RegExp(`(?:^\\?|&)${NEXT_AS_IS}=`);
/** A proxy in front has the same limit, for the whole request line. */
const LONGEST_ADDRESS = MAX_TARGET_LENGTH - 20;

/** `next` as a Location, if it leads to this origin or to a configured app's host. */
export function safeDestination(
  next: string | undefined,
  request: RequestFacts,
  policy: Policy<App>,
): string | undefined {
  if (next === undefined) {
    return undefined;
  }
  if (LOCAL_PATH.test(next)) {
    return next.replace(/[^!-~]+/gu, encodeURI);
  }
  const url = /^https?:\/\/[^\p{Cc}]+$/iu.test(next) ? URL.parse(next) : null;
  if (
    url === null ||
    !PLAIN_HOST.test(url.hostname) ||
    url.username !== "" ||
    url.password !== "" ||
    (request.secure && url.protocol !== "https:")
  ) {
    return undefined;
  }
  const isOurPort = url.port === "" || Number(url.port) === request.port;
  const isAppHost = policy.appsNaming(url.hostname)?.some(({ hosts, upstream }) => {
    const isOurs = hosts.includes(url.hostname) || hosts.every((host) => ENDS_IN_A_DOMAIN.test(host));
    // Under forward-auth another proxy serves the app, on a port that the gateway cannot know.
    return isOurs && (isOurPort || upstream === undefined);
  });
  return isSameHost(url, request.publicHost) || isAppHost ? url.href : undefined;
}

/** The way back to a target. One that starts like a host gets a `/.` in front, which browsers resolve away. */
export function wayBackTo({ rawPath, search }: Pick<Target, "rawPath" | "search">): string {
  return (/^\/[/\\]/.test(rawPath) ? "/." : "") + rawPath + search;
}

/** Undefined unless there is a fragment to add, and `address` has none. */
export function withFragment(address: string, fragment = ""): string | undefined {
  return /^#[!-~]+$/.test(fragment) && !address.includes("#") ? address + fragment : undefined;
}

/** `url?next=...`, kept within the length of a target. Only the very longest `next` loses its query for that. */
export function withNext(
  url: string,
  next: string | undefined,
  more: Readonly<Record<string, string>> = {},
): string {
  const rest = Object.entries(more).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  const queries =
    next === undefined
      ? []
      : [
          [`next=${encodeURIComponent(next)}`, ...rest],
          [`next=${next.replace(/[%&+#]/g, encodeURIComponent)}`, ...rest],
          [...rest, `${NEXT_AS_IS}=${next}`],
          [`next=${encodeURIComponent(next.replace(/\?.*/s, ""))}`, ...rest],
        ];
  const fits = (query: string[]): boolean => `${url}?${query.join("&")}`.length <= LONGEST_ADDRESS;
  const query = (queries.find(fits) ?? rest).join("&");
  return query === "" ? url : `${url}?${query}`;
}

/** The parameters of one of the gateway's own addresses. */
export function readQuery(search: string): Map<string, string> {
  const start = search.search(BEFORE_NEXT_AS_IS);
  if (start === -1) {
    return new Map(new URLSearchParams(search));
  }
  const next = search.slice(search.indexOf("=", start) + 1);
  return new Map([...new URLSearchParams(search.slice(0, start)), ["next", next]]);
}
