import { Bean, type Value } from "./beans.ts";
import type { Report } from "./report.ts";
import type { Setup } from "./setup.ts";

/** Spring's plumbing and Java's collections, which say nothing about access. */
const PLUMBING = /(?:Map|List|Set|Properties|PostProcessor|AutoProxyCreator|SecurityManager|FactoryBean|^)$/;

/** Lists every setting that no part of the import read. Only names are shown: a value may be a secret. */
export function reportLeftovers({ beans, web }: Setup, report: Report): void {
  if (web.take("caseInsensitive") !== undefined) {
    report.note(
      web.lineOf("caseInsensitive"),
      "`caseInsensitive` is left out: a path must now pass both with and without its letter case; `pathCase` picks one",
    );
  }
  // `shiro.loginUrl` is one value on many objects.
  const seen = new Set<Value | undefined>(
    beans.flatMap(({ read, properties }) => [...read].map((name) => properties.get(name))),
  );
  for (const bean of beans) {
    if (bean.shiroClass === "AuthorizationAttributeSourceAdvisor") {
      report.note(
        bean.line,
        "annotation checks are switched on here. They live in the controllers and are not carried over",
      );
      continue;
    }
    if (bean.isAccountedFor && bean.shiroClass === undefined && bean.className.endsWith("Manager")) {
      report.note(bean.line, `${bean.label} is the app's own class; what its code adds is not carried over`);
    }
    if (bean.line > 0 && !bean.isAccountedFor && !PLUMBING.test(bean.className)) {
      report.note(bean.line, `${bean.label} is not carried over`);
    }
    for (const [property, value] of bean.properties) {
      const isOnlyAPath = value.content instanceof Bean && value.content.line === 0;
      if (!seen.has(value) && !isOnlyAPath && property !== "constructor") {
        report.note(value.line, `\`${bean.name}.${property}\` is not carried over`);
      }
      seen.add(value);
    }
  }
}
