import { is, splitAt, type Token } from "./tokens.ts";

interface Annotation {
  readonly name: string;
  readonly line: number;
  /** The strings between its brackets. */
  readonly strings: readonly string[];
}

export interface Parameter {
  readonly name: string;
  readonly type: string;
  readonly annotations: readonly Annotation[];
}

export interface Method {
  readonly name: string;
  readonly type: string;
  readonly line: number;
  readonly annotations: readonly Annotation[];
  readonly parameters: readonly Parameter[];
  readonly body: readonly Token[];
}

/** A Java file, with the members of all its classes thrown together. */
export interface Outline {
  readonly imports: string[];
  readonly classes: Set<string>;
  readonly annotations: Annotation[];
  readonly methods: Method[];
  /** Fields and initializer blocks, and in a pasted fragment the statements that stand in no method. */
  readonly loose: Token[];
}

const CONTROL = new Set([
  "if",
  "else",
  "for",
  "while",
  "do",
  "switch",
  "try",
  "catch",
  "synchronized",
  "new",
]);

export function outlineOf(tokens: readonly Token[]): Outline {
  const outline: Outline = { imports: [], classes: new Set(), annotations: [], methods: [], loose: [] };
  addMembers(tokens, outline);
  return outline;
}

function addMembers(tokens: readonly Token[], outline: Outline): void {
  let member: Token[] = [];
  for (const token of tokens) {
    member.push(token);
    if (is(token, ";") || is(token, "{")) {
      addMember(member, outline);
      member = [];
    }
  }
  addMember(member, outline);
}

function addMember(member: readonly Token[], outline: Outline): void {
  const { annotations, rest } = takeAnnotations(member);
  outline.annotations.push(...annotations.slice(0, 100));
  const last = rest.at(-1);
  const body = is(last, "{") ? last?.inside : undefined;
  const opening = rest.findIndex((token) => is(token, "("));
  const keyword = rest.findIndex(
    (token, index) => /^(?:class|interface|enum|record)$/.test(token.text) && !is(rest[index - 1], "."),
  );
  const isStatement = rest.some(
    (token) =>
      is(token, "=") || (token.kind === "word" && CONTROL.has(token.text) && token.text !== "synchronized"),
  );
  const name = rest[opening - 1];

  if (is(rest[0], "import")) {
    outline.imports.push(
      rest
        .slice(1, -1)
        .map(({ text }) => text)
        .join(""),
    );
  } else if (body !== undefined && keyword !== -1 && !isStatement) {
    outline.classes.add(rest[keyword + 1]?.text ?? "");
    addMembers(body, outline);
  } else if (body !== undefined && name?.kind === "word" && !isStatement) {
    const parameters = splitAt(rest[opening]?.inside ?? [], ",").map(parameterOf);
    const type = rest[opening - 2]?.text ?? "";
    outline.methods.push({ name: name.text, type, line: name.line, annotations, parameters, body });
  } else if (!is(rest[0], "package")) {
    // Spring overwrites an injected field, so its first value says nothing.
    const isInjected = annotations.some((each) => /^(?:Value|Autowired|Resource|Inject)$/.test(each.name));
    const equals = rest.findIndex((token) => is(token, "="));
    for (const token of isInjected && equals !== -1 ? [...rest.slice(0, equals), ...rest.slice(-1)] : rest) {
      outline.loose.push(token);
    }
  }
}

function parameterOf(tokens: readonly Token[]): Parameter {
  const { annotations, rest } = takeAnnotations(tokens);
  return { name: rest.at(-1)?.text ?? "", type: rest.at(-2)?.text ?? "", annotations };
}

function takeAnnotations(tokens: readonly Token[]): { annotations: Annotation[]; rest: Token[] } {
  const annotations: Annotation[] = [];
  const rest: Token[] = [];
  for (let index = 0; index < tokens.length; index++) {
    const token = tokens[index] as Token;
    if (!is(token, "@") || is(tokens[index + 1], "interface")) {
      rest.push(token);
      continue;
    }
    index++;
    while (is(tokens[index + 1], ".")) {
      index += 2;
    }
    const name = tokens[index]?.text ?? "";
    const inside = is(tokens[index + 1], "(") ? (tokens[++index]?.inside ?? []) : [];
    const strings = inside.flatMap((each) => [each, ...each.inside]).filter(({ kind }) => kind === "string");
    annotations.push({ name, line: token.line, strings: strings.map(({ text }) => text) });
  }
  return { annotations, rest };
}

/** The full name of a class. One that is neither imported nor Shiro's by wildcard is the app's own. */
export function qualify(name: string, { imports, classes }: Outline): string {
  if (/^[a-z].*\./.test(name)) {
    return name;
  }
  const imported = imports.find((each) => each.endsWith(`.${name}`));
  if (imported !== undefined || classes.has(name)) {
    return imported ?? name;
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
