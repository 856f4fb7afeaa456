import { Bean, setNested, textOf, UNKNOWN, unknownEntry, type Value } from "./beans.ts";
import type { Placeholders } from "./placeholders.ts";
import type { Report } from "./report.ts";
import type { Source } from "./sources.ts";
import { trim } from "./split.ts";
import { type Context, register } from "./spring.ts";
import { type Element, parseXml } from "./xml.ts";

const MAPS: Readonly<Record<string, string>> = {
  map: "java.util.LinkedHashMap",
  props: "java.util.Properties",
  properties: "java.util.Properties",
};
const LISTS = ["list", "set", "array"];

/** Reads Spring XML files into one context, so that each can refer to the others' beans. */
export function readXml(
  files: readonly Source[],
  placeholders: Placeholders,
  context: Context,
  report: Report,
): void {
  const reader = new XmlReader(placeholders, context, report);
  for (const source of files) {
    const root = report.sources.reading(source, () => parseXml(source.text, source.offset));
    reader.declareAll(root, !report.sources.isTree || /shiro/i.test(source.text));
  }
  reader.fillAll();
}

class XmlReader {
  readonly #declared = new Map<Element, Bean>();
  /** A bean of class `String` is its text to whatever refers to it. */
  readonly #strings = new Map<Bean, Element>();
  readonly #placeholders: Placeholders;
  readonly #context: Context;
  readonly #report: Report;

  constructor(placeholders: Placeholders, context: Context, report: Report) {
    this.#placeholders = placeholders;
    this.#context = context;
    this.#report = report;
  }

  /** A reference may come before its bean, so every bean exists before any is filled. */
  declareAll(parent: Element, concernsShiro: boolean): void {
    for (const element of parent.children) {
      const { name, attributes, line } = element;
      if (name === "import" && !this.#report.sources.isTree) {
        this.#report.note(line, "the file that this imports is not read");
      } else if (name === "beans" && attributes.profile !== undefined && concernsShiro) {
        this.#report.note(
          line,
          "these beans exist only under a profile; check that it is the one in production",
        );
      } else if (name === "bean" || Object.hasOwn(MAPS, name) || LISTS.includes(name)) {
        this.#declare(element);
      } else if (name === "alias") {
        this.#context.named.set(attributes.alias ?? "", Bean.opaque(attributes.alias ?? "", line));
      }
      this.declareAll(element, concernsShiro);
    }
  }

  #declare(element: Element): void {
    const { attributes, line } = element;
    const names = `${attributes.id ?? ""} ${attributes.name ?? ""}`.split(/[\s,;]+/).filter(Boolean);
    const className = classOf(element);
    const bean = new Bean(names[0] ?? (className.split(".").at(-1) || "bean"), className, line);
    this.#declared.set(element, bean);
    this.#context.beans.push(bean);
    for (const name of names) {
      register(name, bean, this.#context);
    }
    const [argument, extra] = element.children.filter(({ name }) => name === "constructor-arg");
    const isLiteral = argument?.attributes.value !== undefined || argument?.children[0]?.name === "value";
    if (className === "java.lang.String" && argument !== undefined && isLiteral && extra === undefined) {
      this.#strings.set(bean, argument);
    }
  }

  fillAll(): void {
    for (const [element, bean] of this.#declared) {
      if (element.name === "bean") {
        this.#fillBean(element, bean);
      } else {
        this.#fillCollection(element, bean);
      }
    }
  }

  #fillBean({ attributes, children, line }: Element, bean: Bean): void {
    bean.entries.push(unknownEntry(line));
    for (const [attribute, written] of Object.entries(attributes)) {
      const [, property, isReference] = /^(?!xmlns:|xsi:)[\w-]+:(\w+)(-ref)?$/.exec(attribute) ?? [];
      if (property !== undefined) {
        bean.properties.set(
          property,
          isReference ? this.#refer(written, line) : this.#plainText(written, line),
        );
      }
    }
    for (const child of children) {
      if (child.name === "property") {
        setNested(
          bean,
          (child.attributes.name ?? "").split("."),
          this.#valueIn(child, "ref"),
          this.#context.beans,
        );
      } else if (child.name === "constructor-arg") {
        bean.properties.set("constructor", this.#valueIn(child, "ref"));
      }
    }
  }

  #fillCollection({ name, attributes, children, line }: Element, bean: Bean): void {
    if (attributes.merge === "true" || attributes.location !== undefined) {
      bean.entries.push(unknownEntry(line));
    }
    for (const child of children.filter((each) => each.name !== "description")) {
      const keyElement = child.children.find((each) => each.name === "key");
      const key = child.attributes.key ?? (keyElement ? textOf(this.#valueIn(keyElement, "ref")) : UNKNOWN);
      const value = child.name === "entry" ? this.#valueIn(child, "value-ref") : this.#valueOf(child);
      bean.entries.push({
        key: LISTS.includes(name) ? "" : this.#fill(key),
        value,
        isConditional: false,
      });
    }
  }

  #valueIn({ attributes, children, line }: Element, referenceAttribute: string): Value {
    const reference = attributes[referenceAttribute];
    if (reference !== undefined) {
      return this.#refer(reference, line);
    }
    const child = children.find(({ name }) => name !== "key" && name !== "description");
    return child === undefined ? this.#plainText(attributes.value ?? UNKNOWN, line) : this.#valueOf(child);
  }

  #valueOf(element: Element): Value {
    const { name, attributes, line } = element;
    const declared = this.#declared.get(element);
    if (declared !== undefined || name === "null") {
      return declared === undefined ? { content: null, line } : this.#valueOfBean(declared, line);
    }
    if (name === "ref") {
      return this.#refer(attributes.bean ?? attributes.local ?? "", line);
    }
    if (name !== "value" && name !== "prop") {
      return { content: UNKNOWN, line };
    }
    const lines = element.lines.flatMap((each) =>
      this.#fill(each.text)
        .split("\n")
        .map((text) => ({ ...each, text })),
    );
    const value = this.#plainText(lines.map(({ text }) => text).join("\n"), line);
    this.#context.lines.set(value, lines);
    return value;
  }

  #refer(name: string, line: number): Value {
    return this.#valueOfBean(this.#context.named.get(name) ?? Bean.opaque(name, line), line);
  }

  #valueOfBean(bean: Bean, line: number): Value {
    const argument = this.#strings.get(bean);
    return argument === undefined ? { content: bean, line } : this.#valueIn(argument, "");
  }

  #plainText(text: string, line: number): Value {
    return { content: this.#fill(trim(text)), line };
  }

  /** Spring evaluates `#{...}` before Shiro sees the text, so at the start of a line it is no comment. */
  #fill(text: string): string {
    return this.#placeholders.fill(text).replace(/#\{[^}]*\}?/g, UNKNOWN);
  }
}

function classOf({ name, attributes }: Element): string {
  if (name !== "bean") {
    return LISTS.includes(name) ? "java.util.List" : (attributes["map-class"] ?? MAPS[name] ?? "");
  }
  // What a factory method returns, or a parent brings, is not in this element.
  const isIndirect = attributes["factory-method"] !== undefined || attributes.parent !== undefined;
  const className = trim(attributes.class ?? "");
  return isIndirect && className.startsWith("org.apache.shiro.") ? "" : className;
}
