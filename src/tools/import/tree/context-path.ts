import { isKnown } from "../beans.ts";
import type { ContextPath } from "../input.ts";
import type { Placeholders } from "../placeholders.ts";
import type { Report } from "../report.ts";
import type { Build } from "./builds.ts";
import type { Deployment } from "./prefixes.ts";

const KEY = "server.servlet.context-path";
/** Spring Boot 1 reads only this one, and later versions only the other. */
const OLD_KEY = "server.context-path";

/** Undefined if the source does not say, as for a plain war. */
export function readContextPath(
  deployment: Deployment,
  builds: readonly Build[],
  placeholders: Placeholders,
  report: Report,
): ContextPath | undefined {
  const { files, isBoot } = deployment;
  const setKey = [KEY, OLD_KEY].find((key) => placeholders.given(key) !== undefined);
  if (setKey !== undefined) {
    return { path: placeholders.get(setKey) ?? "", origin: "--set" };
  }
  const found = [...inCode(deployment, report), ...inProperties(deployment, placeholders, report)];
  const [first] = found;
  const hasWebXml = files.some(({ file }) => file.endsWith("WEB-INF/web.xml"));
  const startsInServer =
    hasWebXml || files.some(({ text }) => /extends\s+[\w.]*SpringBootServletInitializer/.test(text));
  const war = isBoot && startsInServer ? builds.find(({ war }) => war !== undefined)?.war : undefined;
  const warPath = war === "ROOT" ? "" : `/${war}`;
  if (war !== undefined && warPath !== bare(first?.path ?? "")) {
    // Of the two, the root is the guess that would leave pages open.
    const assumed = first && bare(first.path) !== "" ? first : { path: warPath, origin: "the war's name" };
    const doubt = "the app is built as a war, which a server such as Tomcat serves under the file's name";
    return { ...assumed, doubt };
  }
  const rival = found.find(({ path }) => bare(path) !== bare(first?.path ?? ""));
  if (first !== undefined && rival !== undefined) {
    const assumed = bare(first.path) === "" ? rival : first;
    return {
      ...assumed,
      doubt: first.doubt ?? `${first.origin} and ${rival.origin} give different context paths`,
    };
  }
  return first ?? (isBoot && !hasWebXml ? { path: "", origin: "Spring Boot's default" } : undefined);
}

function bare(path: string): string {
  return path.replace(/\/$/, "");
}

function inCode({ mounts }: Deployment, report: Report): ContextPath[] {
  return mounts
    .filter(({ of }) => of === "context")
    .map(({ path, line, by }) => {
      const origin = `\`${by}\` in ${report.place(line)}`;
      return isKnown(path)
        ? { path, origin }
        : { path: "", origin, doubt: `${origin} sets a context path that cannot be read` };
    });
}

function inProperties(
  { bootVersions }: Deployment,
  placeholders: Placeholders,
  report: Report,
): ContextPath[] {
  return [KEY, OLD_KEY].flatMap((key) => {
    const path = placeholders.get(key);
    const origin = `\`${key}\` in ${placeholders.fileOf(key)}`;
    const isRead = bootVersions.length === 0 || bootVersions.some((each) => each >= 200 === (key === KEY));
    if (path !== undefined && !isRead) {
      report.note(undefined, `${origin} is left out, since this version of Spring Boot ignores it`);
    }
    return path === undefined || !isRead ? [] : { path, origin };
  });
}
