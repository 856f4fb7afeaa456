import type { Routing } from "../handlers/handler.ts";
import type { Code } from "../java/code.ts";
import type { Placeholders } from "../placeholders.ts";
import type { Report } from "../report.ts";
import { type Build, versionsOf } from "./builds.ts";
import { type Deployment, prefixOf, readPrefixes } from "./prefixes.ts";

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
  deployment: Deployment,
  builds: readonly Build[],
  code: Code,
  report: Report,
): Routing {
  const { files, isBoot, bootVersions: boot } = deployment;
  const { placeholders } = code;
  const texts = files.filter(({ file }) => /\.(?:java|xml)$/.test(file));
  const mentions = (expression: RegExp) => texts.some(({ text }) => expression.test(text));
  const spring = versionsOf("org.springframework", builds);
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
    prefixes: readPrefixes(deployment, code, report),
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
