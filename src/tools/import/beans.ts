/**
 * Stands for what is known only when the app runs. It is spelled as a placeholder so that it survives
 * concatenation, and so that one test finds both.
 */
export const UNKNOWN = "${...}";

export interface Value {
  readonly content: string | Bean | null;
  readonly line: number;
}

/** One `put` into a map, or one item of a list. */
export interface Entry {
  readonly key: string;
  readonly value: Value;
  /** Whether it may not have happened: it stands under a condition or in a loop. */
  readonly isConditional: boolean;
}

/** Stands for any number of entries that cannot be read. */
export function unknownEntry(line: number): Entry {
  return { key: UNKNOWN, value: { content: UNKNOWN, line }, isConditional: true };
}

export function isKnown(text: string): boolean {
  return !text.includes("${");
}

/** An object that the configuration builds. INI, XML and Java are all read into these. */
export class Bean {
  name: string;
  /** Empty if the file does not say, as for an object that Shiro makes or that another file declares. */
  readonly className: string;
  readonly line: number;
  readonly properties = new Map<string, Value>();
  readonly entries: Entry[] = [];
  /** What is still unread at the end was not carried over, and goes into the report. */
  readonly read = new Set<string>();
  isAccountedFor = false;

  constructor(name: string, className: string, line: number) {
    this.name = name;
    this.className = className;
    this.line = line;
  }

  /** An object from elsewhere: as a map, it may hold anything. */
  static opaque(name: string, line: number): Bean {
    const bean = new Bean(name, "", line);
    bean.entries.push(unknownEntry(line));
    return bean;
  }

  /** The simple name of the class, if it is one of Shiro's own. */
  get shiroClass(): string | undefined {
    return /^org\.apache\.shiro\.(?:\w+\.)*(\w+)$/.exec(this.className)?.[1];
  }

  /** For messages. What is not shaped like a class may be a secret on the wrong line, and is not shown. */
  get shownClass(): string | undefined {
    return /^(?:[a-z_]\w*\.)+[A-Z][\w$]*$|^[A-Z]\w*(?:Filter|Realm|Matcher|Manager|DAO|Listener)$/.test(
      this.className,
    )
      ? this.className
      : undefined;
  }

  get label(): string {
    const { name, shownClass = name } = this;
    return shownClass.endsWith(name) ? `\`${shownClass}\`` : `\`${name}\` (${shownClass})`;
  }

  take(property: string): Value | undefined {
    this.isAccountedFor = true;
    this.read.add(property);
    return this.properties.get(property);
  }

  text(property: string): string | undefined {
    const value = this.take(property);
    return value === undefined || value.content === null ? undefined : textOf(value);
  }

  child(property: string): Bean | undefined {
    const value = this.take(property);
    return value === undefined || value.content === null ? undefined : beanOf(value, property);
  }

  lineOf(property: string): number {
    return this.properties.get(property)?.line ?? this.line;
  }

  /** The report speaks of the object as a whole, so its properties need no lines of their own. */
  dismiss(): void {
    this.isAccountedFor = true;
    for (const property of this.properties.keys()) {
      this.read.add(property);
    }
  }
}

export function textOf({ content }: Value): string {
  return typeof content === "string" ? content : UNKNOWN;
}

export function beanOf({ content, line }: Value, name: string): Bean {
  const bean = content instanceof Bean ? content : Bean.opaque(name, line);
  bean.isAccountedFor = true;
  return bean;
}

/** The items of a list. A single value counts as a list of one. */
export function itemsOf(value: Value): Value[] {
  const { content } = value;
  if (!(content instanceof Bean) || !content.className.endsWith("List")) {
    return content === null ? [] : [value];
  }
  content.isAccountedFor = true;
  return content.entries.map((entry) => entry.value);
}

export function listOf(items: readonly Value[], line: number): Value {
  const list = new Bean("list", "java.util.List", line);
  for (const value of items) {
    list.entries.push({ key: "", value, isConditional: false });
  }
  return { content: list, line };
}

/** Sets `a.b.c`. An object on the way that the file never made is one of Shiro's, and joins `beans`. */
export function setNested(owner: Bean, path: readonly string[], value: Value, beans: Bean[]): void {
  let bean = owner;
  for (const step of path.slice(0, -1)) {
    const existing = bean.properties.get(step)?.content;
    const next = existing instanceof Bean ? existing : new Bean(step, "", 0);
    if (next !== existing) {
      bean.properties.set(step, { content: next, line: value.line });
      beans.push(next);
    }
    bean = next;
  }
  bean.properties.set(path.at(-1) ?? "", value);
}
