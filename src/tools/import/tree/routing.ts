import { isKnown } from "../beans.ts";
import type { Routing } from "../handlers/handler.ts";
import { joinPaths } from "../handlers/templates.ts";
import type { Code } from "../java/code.ts";
import { annotationOn } from "../java/outline.ts";
import type { Placeholders } from "../placeholders.ts";
import type { Source, Sources } from "../sources.ts";
import { childText, parseXml } from "../xml.ts";
import { type Build, versionsOf } from "./builds.ts";

/** Code that moves every controller to where only running it would tell. */
const MOVES_CONTROLLERS =
  /\baddPathPrefix\(|\bsetPathPrefixes\(|extends\s+RequestMappingHandlerMapping|ServletRegistrationBean(?:<\w*>)?\(\s*(?:new\s+)?[dD]ispatcher/;

interface Servlet {
  /** Its name and its class. */
  readonly label: string;
  readonly pattern: string;
}

/** For one file, which says nothing of how its app is set up. */
export function assumedRouting({ placeholders }: Code): Routing {
  return {
    matchesSuffixes: flagOf(placeholders, "spring.mvc.pathmatch.use-suffix-pattern") ?? true,
    ignoresFinalSlash: false,
    readsMethodField: flagOf(placeholders, "spring.mvc.hiddenmethod.filter.enabled") ?? false,
    prefixes: {
      spring: [prefixOf(placeholders.get("spring.mvc.servlet.path") ?? "")],
      jaxRs: [prefixOf(placeholders.get("jaxrs.path") ?? "${jaxrs.path}")],
    },
  };
}

export function readRouting(
  files: readonly Source[],
  builds: readonly Build[],
  code: Code,
  sources: Sources,
): Routing {
  const { placeholders } = code;
  const texts = files.filter(({ file }) => /\.(?:java|xml)$/.test(file));
  const mentions = (expression: RegExp) => texts.some(({ text }) => expression.test(text));
  const boot = versionsOf("org.springframework.boot", builds);
  const spring = versionsOf("org.springframework", builds);
  const isBoot = boot.length > 0 || mentions(/@SpringBootApplication\b/);
  /** Whether the builds name a version, and none older than this. */
  const isFrom = (versions: readonly number[], least: number) =>
    versions.length > 0 && Math.min(...versions) >= least;
  const isBefore = (versions: readonly number[], end: number) =>
    versions.length > 0 && Math.max(...versions) < end;
  // Boot 2 turned suffixes off before Spring did, but not for an app that sets up Spring MVC by itself.
  const isSpringWithSuffixes = !isFrom(boot, 204) && !isFrom(spring, 503);
  const setsUpMvc = mentions(
    /@EnableWebMvc\b|extends\s+WebMvcConfigurationSupport|<(?!tx:)\w+:annotation-driven/,
  );
  const servlets = files
    .filter(({ file }) => file.endsWith("WEB-INF/web.xml"))
    .flatMap((source) => sources.reading(source, () => servletsOf(source)));

  return {
    matchesSuffixes: decide(placeholders, "spring.mvc.pathmatch.use-suffix-pattern", {
      isInCode:
        (setsUpMvc && isSpringWithSuffixes) ||
        mentions(/use(?:Registered)?SuffixPatternMatch\W+(?:value\W+)?true|suffix-pattern="true"/i),
      byDefault: isSpringWithSuffixes && !isFrom(boot, 200),
    }),
    ignoresFinalSlash:
      (isBefore(boot, 300) || (!isBoot && isBefore(spring, 600))) &&
      !mentions(/TrailingSlashMatch|trailing-slash=/),
    readsMethodField: decide(placeholders, "spring.mvc.hiddenmethod.filter.enabled", {
      isInCode: mentions(/HiddenHttpMethodFilter/),
      byDefault: isBoot && !isFrom(boot, 202),
    }),
    prefixes: {
      spring: springPrefixes(placeholders, servlets, texts),
      jaxRs: jaxRsPrefixes(code, servlets, isBoot && !mentions(/org\.apache\.cxf|cxf\.apache\.org/)),
    },
  };
}

function flagOf(placeholders: Placeholders, key: string): boolean | undefined {
  const value = placeholders.get(key);
  return value === undefined ? undefined : value.toLowerCase() !== "false";
}

/** `--set` has the last word. Code that turns a thing on does so whatever the property files say. */
function decide(
  placeholders: Placeholders,
  key: string,
  { isInCode, byDefault }: Record<"isInCode" | "byDefault", boolean>,
): boolean {
  return (isInCode && placeholders.given(key) === undefined) || (flagOf(placeholders, key) ?? byDefault);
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

/** `/api/*` mounts a servlet at `/api`. `/` and `*.do` leave paths as they are. */
function prefixOf(mapping: string): string {
  return mapping.startsWith("*") ? "" : joinPaths(mapping).replace(/\/\*?$/, "");
}

function springPrefixes(
  placeholders: Placeholders,
  servlets: readonly Servlet[],
  texts: readonly Source[],
): string[] {
  const key = "spring.mvc.servlet.path";
  if (placeholders.given(key) === undefined && texts.some(({ text }) => MOVES_CONTROLLERS.test(text))) {
    return [`\${${key}}`];
  }
  const configured = [key, "server.servlet.path", "server.servlet-path"].flatMap(
    (each) => placeholders.get(each) ?? [],
  );
  const declared = servlets.filter(
    ({ label, pattern }) => /DispatcherServlet$/.test(label) && /^\/$|\*/.test(pattern),
  );
  const coded = texts.flatMap(({ text }) => {
    const body = /getServletMappings\(\)\s*\{([^;]*);/.exec(text)?.[1];
    const literals = [...(body ?? "").matchAll(/"([^"]*)"/g)].map(([, pattern = ""]) => pattern);
    return body === undefined || literals.length > 0 ? literals : `\${${key}}`;
  });
  const mappings =
    configured.length > 0 ? configured.slice(0, 1) : [...declared.map(({ pattern }) => pattern), ...coded];
  return mappings.length === 0 ? [""] : [...new Set(mappings.map(prefixOf))];
}

function jaxRsPrefixes(
  { classes, constants, placeholders }: Code,
  servlets: readonly Servlet[],
  isAtRootByDefault: boolean,
): string[] {
  const configured = ["jaxrs.path", "spring.jersey.application-path"].flatMap(
    (key) => placeholders.get(key) ?? [],
  );
  const annotated = classes.all.flatMap((each) =>
    constants.attribute(annotationOn(each, /^ApplicationPath$/), "value"),
  );
  const declared = servlets.filter(({ label }) =>
    /jersey|resteasy|\.ws\.rs\.|\.\w*Application $/.test(label),
  );
  const mappings =
    configured.length > 0
      ? configured.slice(0, 1)
      : [...annotated, ...declared.map(({ pattern }) => pattern)];
  if (mappings.length === 0) {
    return [isAtRootByDefault ? "" : "${jaxrs.path}"];
  }
  return [...new Set(mappings.map((mapping) => (isKnown(mapping) ? prefixOf(mapping) : "${jaxrs.path}")))];
}
