import { InputError } from "../../base/errors.ts";
import { parseUrl } from "../../yaml/values.ts";
import type { ContextPath, Input } from "./input.ts";
import type { Report } from "./report.ts";

/** Where the app listens. `contextPath` is empty, or starts with a slash and does not end with one. */
export interface Upstream {
  readonly origin: string;
  readonly contextPath: string;
}

const DEFAULT_ORIGIN = "http://127.0.0.1:9000";
const PLAIN_PATH = /^(?:\/(?!_auth\b)[\w.~-]*[\w~-])*$/;

/** Shiro's patterns start below the context path, and the gateway's are whole paths. */
export function parseUpstream(written: string): Upstream {
  try {
    const url = parseUrl(written, ["http", "https"], DEFAULT_ORIGIN);
    const contextPath = url.pathname.replace(/\/$/, "");
    if (url.href !== url.origin + url.pathname || !PLAIN_PATH.test(contextPath)) {
      throw new InputError("write only a scheme, a host, a port and a plain context path");
    }
    return { origin: url.origin, contextPath };
  } catch (error) {
    throw error instanceof InputError ? new InputError(`--upstream: ${error.message}`) : error;
  }
}

/** What `--upstream` does not say is taken from the app's own settings. */
export function chooseUpstream(
  given: Upstream | undefined,
  { port = "", contextPath: found }: Input,
  report: Report,
): Upstream {
  const isPort = /^[1-9]\d{0,4}$/.test(port) && Number(port) < 2 ** 16;
  const origin = given?.origin ?? (isPort ? `http://127.0.0.1:${port}` : DEFAULT_ORIGIN);
  if (given === undefined) {
    report.note(
      undefined,
      `no --upstream was given, so \`upstream\` is ${origin}; set it to where the app listens`,
    );
  }
  const contextPath = given?.contextPath || (found?.path ?? "").replace(/\/$/, "");
  if (!PLAIN_PATH.test(contextPath)) {
    throw new InputError(
      "the context path depends on a profile or a placeholder, or is no plain path; give it with --set server.servlet.context-path=/PATH",
    );
  }
  const atRoot =
    "the rules assume that the app is at the root. Under a context path they would miss their pages";
  if (contextPath === "" && found === undefined && given === undefined) {
    report.block(undefined, `${atRoot}, so say where it is, as in`, "--upstream http://127.0.0.1:8080/shop");
  } else if (contextPath === "" && found === undefined) {
    report.note(undefined, `${atRoot}: import again with it in --upstream, as in http://127.0.0.1:8080/shop`);
  } else if (report.sources.isTree) {
    reportContextPath(
      given?.contextPath || found === undefined ? { path: contextPath, origin: "--upstream" } : found,
      report,
    );
  }
  return { origin, contextPath };
}

/** With a wrong context path every rule misses its page, so the report always names it. */
function reportContextPath({ path, origin, doubt }: ContextPath, report: Report): void {
  const shown = path.replace(/\/$/, "") || "/";
  if (doubt === undefined) {
    report.note(undefined, `the context path is \`${shown}\`, from ${origin}`);
    return;
  }
  report.block(
    undefined,
    `${doubt}. The rules assume \`${shown}\`, and under another context path they would miss their pages. Give the real one, or / for none, as in`,
    `--set server.servlet.context-path=${shown === "/" ? "/PATH" : shown}`,
  );
}
