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

/** `url?next=...`, kept within the length of a target even if that loses some of `next`. */
export function withNext(
  url: string,
  next: string | undefined,
  more: Readonly<Record<string, string>> = {},
): string {
  const rest = Object.entries(more).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  const spellings =
    next === undefined
      ? []
      : [
          encodeURIComponent(next),
          next.replace(/[%&+#]/g, encodeURIComponent),
          encodeURIComponent(next.replace(/\?.*/s, "")),
        ];
  const fitting = spellings.find((spelling) => url.length + spelling.length < MAX_TARGET_LENGTH - 100);
  const query = [...(fitting === undefined ? [] : [`next=${fitting}`]), ...rest].join("&");
  return query === "" ? url : `${url}?${query}`;
}
