import { Bean, setNested, textOf, UNKNOWN, unknownEntry, type Value } from "./beans.ts";
import type { Line } from "./ini.ts";
import type { Report } from "./report.ts";
import type { Setup } from "./setup.ts";
import { trim } from "./split.ts";
import { setupOf } from "./spring.ts";
import { type Element, parseXml } from "./xml.ts";

const MAPS: Readonly<Record<string, string>> = {
  map: "java.util.LinkedHashMap",
  props: "java.util.Properties",
  properties: "java.util.Properties",
};
const LISTS = ["list", "set", "array"];

export function readXml(text: string, report: Report): Setup {
  const reader = new XmlReader(report);
  reader.declareAll(parseXml(text));
  reader.fillAll();
  return setupOf(reader, report);
}

class XmlReader {
  readonly beans: Bean[] = [];
  readonly named = new Map<string, Bean>();
  readonly #declared = new Map<Element, Bean>();
  readonly #lines = new Map<Value, Line[]>();
  readonly #report: Report;

  constructor(report: Report) {
    this.#report = report;
  }

  linesOf(value: Value): Line[] {
    const whole = textOf(value).split("\n");
    return this.#lines.get(value) ?? whole.map((text) => ({ text, line: value.line }));
  }

  /** A reference may come before its bean, so every bean exists before any is filled. */
  declareAll(parent: Element): void {
    for (const element of parent.children) {
      const { name, attributes, line } = element;
      if (name === "import") {
        this.#report.note(line, "the file that this imports is not read");
      } else if (name === "beans" && attributes.profile !== undefined) {
        this.#report.note(
          line,
          "these beans exist only under a profile; check that it is the one in production",
        );
      } else if (name === "bean" || Object.hasOwn(MAPS, name) || LISTS.includes(name)) {
        this.#declare(element);
      } else if (name === "alias") {
        this.named.set(attributes.alias ?? "", Bean.opaque(attributes.alias ?? "", line));
      }
      this.declareAll(element);
    }
  }

  #declare(element: Element): void {
    const { attributes, line } = element;
    const names = `${attributes.id ?? ""} ${attributes.name ?? ""}`.split(/[\s,;]+/).filter(Boolean);
    const className = classOf(element);
    const bean = new Bean(names[0] ?? (className.split(".").at(-1) || "bean"), className, line);
    this.#declared.set(element, bean);
    this.beans.push(bean);
    for (const name of names) {
      // Two beans of one name belong to different profiles, and either may be meant.
      this.named.set(name, this.named.has(name) ? Bean.opaque(name, line) : bean);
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
        bean.properties.set(property, isReference ? this.#refer(written, line) : plainText(written, line));
      }
    }
    for (const child of children) {
      if (child.name === "property") {
        setNested(bean, (child.attributes.name ?? "").split("."), this.#valueIn(child, "ref"), this.beans);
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
        key: LISTS.includes(name) ? "" : asPlaceholders(key),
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
    return child === undefined ? plainText(attributes.value ?? UNKNOWN, line) : this.#valueOf(child);
  }

  #valueOf(element: Element): Value {
    const { name, attributes, line } = element;
    const declared = this.#declared.get(element);
    if (declared !== undefined || name === "null") {
      return { content: declared ?? null, line };
    }
    if (name === "ref") {
      return this.#refer(attributes.bean ?? attributes.local ?? "", line);
    }
    if (name !== "value" && name !== "prop") {
      return { content: UNKNOWN, line };
    }
    const lines = element.lines.map((each) => ({ ...each, text: asPlaceholders(each.text) }));
    const value = plainText(lines.map(({ text }) => text).join("\n"), line);
    this.#lines.set(value, lines);
    return value;
  }

  #refer(name: string, line: number): Value {
    return { content: this.named.get(name) ?? Bean.opaque(name, line), line };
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

function plainText(text: string, line: number): Value {
  return { content: asPlaceholders(trim(text)), line };
}

/** Spring evaluates `#{...}` before Shiro sees the text, so at the start of a line it is no comment. */
function asPlaceholders(text: string): string {
  return text.replaceAll("#{", "${");
}
