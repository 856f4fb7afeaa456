import type { JavaClass, JavaFile } from "./outline.ts";
import { lastName } from "./syntax.ts";

/** The classes of the input, found by name as the compiler would. */
export class Classes {
  readonly all: readonly JavaClass[];
  readonly #byFullName = new Map<string, JavaClass[]>();
  readonly #bySimpleName = new Map<string, JavaClass[]>();
  readonly #lineages = new Map<JavaClass, JavaClass[]>();

  constructor(files: readonly JavaFile[]) {
    this.all = files.flatMap(({ classes }) => classes);
    for (const each of this.all.filter(({ name }) => name !== "")) {
      this.#byFullName.set(each.fullName, [...(this.#byFullName.get(each.fullName) ?? []), each]);
      this.#bySimpleName.set(each.name, [...(this.#bySimpleName.get(each.name) ?? []), each]);
    }
  }

  /** Undefined also if two modules have such a class, since either may be meant. */
  withFullName(fullName: string): JavaClass | undefined {
    const [found, namesake] = this.#byFullName.get(fullName) ?? [];
    return namesake === undefined ? found : undefined;
  }

  withSimpleName(name: string): readonly JavaClass[] {
    return this.#bySimpleName.get(name) ?? [];
  }

  /** The class that `name` means inside `from`, if it is in the input. */
  find(name: string, from: JavaClass): JavaClass | undefined {
    const [first = ""] = name.split(".");
    const rest = name.slice(first.length);
    const { imports, packageName, classes } = from.file;
    for (let outer: JavaClass | undefined = from; outer !== undefined; outer = outer.outer) {
      const wanted = [outer.fullName, name].filter(Boolean).join(".");
      const own = classes.find((each) => each.name !== "" && each.fullName === wanted);
      if (own !== undefined) {
        return own;
      }
    }
    const imported = imports.find((each) => lastName(each) === first);
    if (imported !== undefined) {
      return this.withFullName(imported + rest);
    }
    const wildcards = imports.filter((each) => each.endsWith(".*")).map((each) => each.slice(0, -1));
    const prefixes = [packageName && `${packageName}.`, ...wildcards, ""];
    const prefix = prefixes.find((each) => this.#byFullName.has(each + name));
    return prefix === undefined ? undefined : this.withFullName(prefix + name);
  }

  /** The class and all that it extends or implements within the input, in the order in which Spring searches. */
  lineageOf(start: JavaClass): readonly JavaClass[] {
    let lineage = this.#lineages.get(start);
    if (lineage === undefined) {
      // Set first, so that classes that extend each other end the search.
      this.#lineages.set(start, [start]);
      const parents = start.parents.flatMap((name) => this.find(name, start) ?? []);
      parents.sort((one, other) => Number(other.kind === "interface") - Number(one.kind === "interface"));
      lineage = [...new Set([start, ...parents.flatMap((parent) => this.lineageOf(parent))])];
      this.#lineages.set(start, lineage);
    }
    return lineage;
  }

  /** The names of its ancestors that are not in the input. */
  foreignParentsOf(start: JavaClass): string[] {
    return this.lineageOf(start).flatMap((each) =>
      each.parents.filter((name) => this.find(name, each) === undefined).map(lastName),
    );
  }
}

/** The full name of a class. One that is neither imported nor Shiro's by wildcard is the app's own. */
export function qualify(name: string, from: JavaClass, classes: Classes): string {
  const { imports } = from.file;
  const known = classes.find(name, from)?.fullName ?? imports.find((each) => each.endsWith(`.${name}`));
  if (known !== undefined || /^[a-z].*\./.test(name)) {
    return known ?? name;
  }
  // A pasted fragment has no imports at all.
  const mayBeShiros = imports.length === 0 || imports.some((each) => /^org\.apache\.shiro\..*\*$/.test(each));
  return mayBeShiros && SHIRO_CLASS.test(name) ? `org.apache.shiro.${name}` : name;
}

const SHIRO_CLASS = new RegExp(
  `^(?:${[
    "ShiroFilterFactoryBean|DefaultShiroFilterChainDefinition|Default(?:Web)?(?:Security|Session)Manager",
    "(?:Jdbc|DefaultLdap|JndiLdap|ActiveDirectory|Ini)Realm|JndiLdapContextFactory|ModularRealmAuthenticator",
    "(?:Hashed|Simple|Md5|Sha\\d+)CredentialsMatcher|PasswordMatcher|Default(?:Password|Hash)Service",
    "(?:All|First|AtLeastOne)SuccessfulStrategy|CookieRememberMeManager|SimpleCookie",
    "AuthorizationAttributeSourceAdvisor",
    "(?:Anonymous|User|Logout|Ssl|Port|Ip|InvalidRequest|(?:Roles|Permissions)Authorization)Filter",
    "(?:Form|PassThru|BasicHttp|BearerHttp)AuthenticationFilter",
  ].join("|")})$`,
);
