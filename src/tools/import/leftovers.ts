import { Bean, type Value } from "./beans.ts";
import type { Report } from "./report.ts";
import type { Setup } from "./setup.ts";

/** Spring's plumbing and Java's collections, which say nothing about access. */
const PLUMBING = /(?:Map|List|Set|Properties|PostProcessor|AutoProxyCreator|SecurityManager|FactoryBean|^)$/;

/** How the app's own Shiro stores and caches things, which stays as it is. */
const HOUSEKEEPING =
  /(?:SourceAdvisor|CacheManager|SessionDAO|SessionDao|SessionFactory|IdGenerator|ValidationScheduler|Cookie|Exception)$/;
const HOUSEKEEPING_PROPERTY =
  /^(?:constructor|cacheManager|\w*Cach(?:eName|ingEnabled)|deleteInvalidSessions|session(?:DAO|Factory|Validation\w+|Id\w+))$/;

/** Lists every setting of Shiro's that no part of the import read. Only names are shown: a value may be a secret. */
export function reportLeftovers({ beans, strangers, web }: Setup, report: Report): void {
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
  const unseen = new Set(strangers);
  for (const bean of beans.filter((each) => !unseen.has(each) || each.isAccountedFor)) {
    if (bean.isAccountedFor && bean.shiroClass === undefined && bean.className.endsWith("SecurityManager")) {
      report.note(bean.line, `${bean.label} is the app's own class; what its code adds is not carried over`);
    }
    const unread = [...bean.properties].filter(([property, value]) => {
      const isOnlyAPath = value.content instanceof Bean && value.content.line === 0;
      const isNew = !seen.has(value) && !isOnlyAPath && !HOUSEKEEPING_PROPERTY.test(property);
      seen.add(value);
      return isNew;
    });
    if (HOUSEKEEPING.test(bean.className)) {
      continue;
    }
    if (bean.line > 0 && !bean.isAccountedFor && !PLUMBING.test(bean.className)) {
      report.note(bean.line, `${bean.label} is not carried over`);
    } else if (unread.length > 0) {
      const names = unread.map(([property]) => `\`${bean.name}.${property}\``).join(", ");
      report.note(unread[0]?.[1].line, `${names} ${unread.length === 1 ? "is" : "are"} not carried over`);
    }
  }
}
