import { InputError } from "../../../base/errors.ts";
import { Bean, UNKNOWN } from "../beans.ts";
import type { Code } from "../java/code.ts";
import { annotationOn, type JavaClass } from "../java/outline.ts";
import { readIni } from "../read-ini.ts";
import { readJava } from "../read-java.ts";
import { readXml } from "../read-xml.ts";
import type { Report } from "../report.ts";
import type { Setup } from "../setup.ts";
import { type Source, shellWord } from "../sources.ts";
import { type Context, emptyContext, setupOf } from "../spring.ts";

/** Java that is worth following: it builds Shiro's objects, or a filter that Spring hands to Shiro by name. */
export const CONFIGURES_SHIRO =
  /new\s+[\w.]*(?:ShiroFilterFactoryBean|ChainDefinition|WebSecurityManager)\b|\.[gs]etFilterChainDefinition|@Bean\b[^{;]*(?:Shiro|Realm\b|Filter\s|SecurityManager|SessionManager|CredentialsMatcher|RememberMe|SimpleCookie)/;
/** Chains that are added while the app runs, in a Guice module, or by a subclass of the factory. */
const ADDS_CHAINS = /\.(?:createChain|addToChain)\(|\baddFilterChain\(|super\.[gs]etFilterChainDefinition/;

/** The Shiro configuration of a tree: a shiro.ini, or what Spring makes of all XML and Java together. */
export function findSetup(files: readonly Source[], code: Code, report: Report): Setup {
  const context = emptyContext();
  const xml = files.filter(({ file, text }) => file.endsWith(".xml") && /<(?:\w+:)?beans[\s>]/.test(text));
  const java = code.classes.all.filter(({ file }) => CONFIGURES_SHIRO.test(file.source.text));
  addComponents(code, context);
  readXml(xml, code.placeholders, context, report);
  readJava(java, code, context, report);
  const spring = setupOf(context, report);

  const inis = files.filter(
    ({ file, text }) => file.endsWith(".ini") && /^\s*\[(?:main|users|urls)\]\s*$/m.test(text),
  );
  const [ini, ...rivals] = inis.filter(({ text }) => /^\s*\[urls\]\s*$/m.test(text));
  const rival = spring.rules.length > 0 ? ini : rivals[0];
  if (rival !== undefined) {
    const other = spring.rules[0] === undefined ? ini?.file : report.place(spring.rules[0].line);
    throw new InputError(
      `there are separate sets of rules in ${other} and ${rival.file}; leave one out, as with --exclude ${shellWord(rival.file)}`,
    );
  }
  for (const { offset } of inis.filter((each) => each !== ini)) {
    report.note(
      offset + 1,
      "this file has no rules and is not read; to get its accounts, import it by itself",
    );
  }
  const setup =
    ini === undefined ? withStarterSettings(spring, code) : readIni(ini, code.placeholders, report);
  return { ...setup, rules: [...lateRules(files, report), ...setup.rules] };
}

/** A filter that Spring finds by scanning is bound to its bean name, even one of Shiro's. */
function addComponents({ classes, constants }: Code, { named }: Context): void {
  const isShiros = (each: JavaClass) =>
    [each.name, ...classes.foreignParentsOf(each)].some((name) => /(?:Filter|Realm)$/.test(name));
  for (const each of classes.all) {
    const annotation = annotationOn(each, /^(?:Component|Service|Named)$/);
    if (annotation !== undefined && isShiros(each)) {
      const [name = each.name.replace(/^.(?![A-Z])/, (first) => first.toLowerCase())] = constants.attribute(
        annotation,
        "value",
      );
      named.set(name, new Bean(name, each.fullName, each.line));
    }
  }
}

/** Shiro's Spring Boot starter takes these from the properties. */
function withStarterSettings(setup: Setup, { placeholders }: Code): Setup {
  const isStarter = setup.web.className === "";
  for (const property of isStarter ? ["loginUrl", "successUrl", "unauthorizedUrl"] : []) {
    const content = placeholders.get(`shiro.${property}`);
    if (content !== undefined) {
      setup.web.properties.set(property, { content, line: 0 });
    }
  }
  return setup;
}

function lateRules(files: readonly Source[], report: Report): Setup["rules"] {
  return files
    .filter(
      ({ file, text }) =>
        file.endsWith(".java") && text.includes("org.apache.shiro") && ADDS_CHAINS.test(text),
    )
    .map(({ file, text, offset }) => {
      const line = offset + text.slice(0, text.search(ADDS_CHAINS)).split("\n").length;
      const message =
        "this code makes chains that cannot be read, so every rule is closed. To write those rules yourself, add";
      report.block(line, message, `--exclude ${shellWord(file)}`);
      return { pattern: UNKNOWN, chain: UNKNOWN, line, isConditional: true };
    });
}
