import { isKnown, UNKNOWN } from "../beans.ts";
import type { Routing } from "../handlers/handler.ts";
import { joinPaths } from "../handlers/templates.ts";
import type { Code } from "../java/code.ts";
import { annotationOn } from "../java/outline.ts";
import type { Report } from "../report.ts";
import type { Source } from "../sources.ts";
import { childText, parseXml } from "../xml.ts";
import type { Version } from "./builds.ts";
import type { Mount } from "./mounts.ts";

/** What a tree says of where its parts are served. */
export interface Deployment {
  readonly files: readonly Source[];
  readonly mounts: readonly Mount[];
  readonly isBoot: boolean;
  readonly bootVersions: readonly Version[];
}

interface Servlet {
  /** Its name and its class. */
  readonly label: string;
  readonly pattern: string;
}

const SERVLET_PATH = "spring.mvc.servlet.path";
const CONTROLLER_PREFIX = "controllers.prefix";
const JAX_RS_PATH = "jaxrs.path";

/** Each version of Spring Boot reads one of these, and ignores the others. */
const SERVLET_PATH_KEYS: readonly (readonly [key: string, from: Version, before: Version])[] = [
  [SERVLET_PATH, 201, Number.POSITIVE_INFINITY],
  ["server.servlet.path", 200, 201],
  ["server.servlet-path", 0, 200],
];

/** Every path below which each framework may serve its handlers. A rule too many only guards a page that is not there. */
export function readPrefixes(deployment: Deployment, code: Code, report: Report): Routing["prefixes"] {
  const servlets = deployment.files
    .filter(({ file }) => file.endsWith("WEB-INF/web.xml"))
    .flatMap((source) => report.sources.reading(source, () => servletsOf(source)));
  const mounted = springPrefixes(deployment, servlets, code, report);
  const added = pathsOf([...mountsOf(deployment, "controllers"), ...ownMappings(code)], CONTROLLER_PREFIX, {
    deployment,
    code,
    report,
  });
  // Only running the app would tell which controllers get a prefix, so each has its rules with and without.
  const inner = added.every(isKnown) ? ["", ...added] : added;
  return {
    spring: [...new Set(mounted.flatMap((outer) => inner.map((each) => prefixOf(joinPaths(outer, each)))))],
    jaxRs: jaxRsPrefixes(deployment, servlets, code, report),
  };
}

/** `/api/*` mounts a servlet at `/api`. `/` and `*.do` leave paths as they are. */
export function prefixOf(mapping: string): string {
  return mapping.startsWith("*") ? "" : joinPaths(mapping).replace(/\/\*?$/, "");
}

function mountsOf({ mounts }: Deployment, kind: Mount["of"]): Mount[] {
  return mounts.filter(({ of }) => of === kind);
}

/** A class that maps handlers by itself may put them anywhere. */
function ownMappings({ classes }: Code): Mount[] {
  const by = "RequestMappingHandlerMapping";
  return classes.all.flatMap(({ file, outer, line }) =>
    outer === undefined && new RegExp(`(?:extends\\s+${by}|new\\s+${by}\\(\\)\\s*\\{)`).test(file.source.text)
      ? { of: "controllers" as const, path: UNKNOWN, line, by }
      : [],
  );
}

/** The paths of these mounts. `--set` gives under `key` those that cannot be read. */
function pathsOf(
  mounts: readonly Mount[],
  key: string,
  { deployment, code, report }: { deployment: Deployment; code: Code; report: Report },
): string[] {
  const hasChecks = deployment.files.some(({ text }) =>
    /@[\w.]*(?:Requires|RolesAllowed|DenyAll)/.test(text),
  );
  return mounts.flatMap(({ path, line, by }) => {
    const given = isKnown(path) ? [path] : code.placeholders.given(key)?.split(",");
    if (hasChecks && given === undefined) {
      report.block(
        line,
        `\`${by}\` moves handlers to a path that cannot be read, so each check guards its path below any prefix. Give the path, or / for none, with`,
        `--set ${key}=VALUE`,
      );
    } else if (hasChecks && isKnown(path) && prefixOf(path) !== "") {
      report.note(line, `\`${by}\` may serve handlers below \`${prefixOf(path)}\`, so they have rules there`);
    }
    return given ?? `\${${key}}`;
  });
}

function springPrefixes(
  deployment: Deployment,
  servlets: readonly Servlet[],
  code: Code,
  report: Report,
): string[] {
  const { bootVersions, isBoot, files } = deployment;
  const { placeholders } = code;
  const context = { deployment, code, report };
  const configured = SERVLET_PATH_KEYS.filter(
    ([key, from, before]) =>
      placeholders.given(key) !== undefined ||
      bootVersions.length === 0 ||
      bootVersions.some((version) => version >= from && version < before),
  ).flatMap(([key]) => placeholders.get(key) ?? []);
  const declared = servlets
    .filter(({ label, pattern }) => /DispatcherServlet$/.test(label) && /^\/$|\*/.test(pattern))
    .map(({ pattern }) => pattern);
  const coded = pathsOf(mountsOf(deployment, "spring"), SERVLET_PATH, context);
  const possible = pathsOf(mountsOf(deployment, "servlet"), SERVLET_PATH, context);
  const certain = [...configured, ...declared, ...coded];
  const isMappedUnseen =
    !isBoot &&
    certain.length + possible.length === 0 &&
    files.some(({ file, text }) => file.endsWith(".java") && /new\s+[\w.]*DispatcherServlet\(/.test(text));
  // Spring Boot keeps its own servlet beside one that the code registers.
  const hasDefault = isBoot ? configured.length + declared.length === 0 : certain.length === 0;
  const mappings = isMappedUnseen
    ? [`\${${SERVLET_PATH}}`]
    : [...(hasDefault ? [""] : []), ...certain, ...possible];
  return [...new Set(mappings.map(prefixOf))];
}

function jaxRsPrefixes(
  deployment: Deployment,
  servlets: readonly Servlet[],
  code: Code,
  report: Report,
): string[] {
  const { classes, constants, placeholders } = code;
  const mentions = (expression: RegExp) => deployment.files.some(({ text }) => expression.test(text));
  const configured = [JAX_RS_PATH, "spring.jersey.application-path"].flatMap(
    (key) => placeholders.get(key) ?? [],
  );
  const annotated = classes.all.flatMap((each) =>
    constants.attribute(annotationOn(each, /^ApplicationPath$/), "value"),
  );
  const declared = servlets
    .filter(({ label }) => /jersey|resteasy|\.ws\.rs\.|\.\w*Application $/.test(label))
    .map(({ pattern }) => pattern);
  const named = configured.length > 0 ? configured.slice(0, 1) : [...annotated, ...declared];
  const context = { deployment, code, report };
  const coded = pathsOf(mountsOf(deployment, "jaxRs"), JAX_RS_PATH, context);
  const possible = mentions(/@[\w.]*\bPath\(/)
    ? pathsOf(mountsOf(deployment, "servlet"), JAX_RS_PATH, context)
    : [];
  const isCxf = mentions(/org\.apache\.cxf|cxf\.apache\.org/);
  const byDefault = deployment.isBoot && !isCxf ? "" : UNKNOWN;
  // CXF adds a path of its own to the servlet's.
  const isSettled = named.length > 0 || (coded.length > 0 && !isCxf);
  const mappings = [...(isSettled ? named : [byDefault]), ...coded, ...possible];
  return [...new Set(mappings.map((each) => (isKnown(each) ? prefixOf(each) : `\${${JAX_RS_PATH}}`)))];
}

function servletsOf({ text }: Source): Servlet[] {
  const elements = parseXml(text, 0).children.flatMap(({ children }) => children);
  return elements
    .filter(({ name }) => name === "servlet-mapping")
    .flatMap((mapping) => {
      const name = childText(mapping, "servlet-name");
      const servlet = elements.find(
        (each) => each.name === "servlet" && childText(each, "servlet-name") === name,
      );
      return mapping.children
        .filter((each) => each.name === "url-pattern")
        .map(({ lines }) => ({
          label: `${name} ${childText(servlet, "servlet-class") ?? ""}`,
          pattern: lines
            .map((line) => line.text)
            .join("")
            .trim(),
        }));
    });
}
