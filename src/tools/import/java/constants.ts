import { UNKNOWN } from "../beans.ts";
import type { Placeholders } from "../placeholders.ts";
import type { Classes } from "./classes.ts";
import type { Annotation, Expression, Field, JavaClass } from "./outline.ts";
import { dottedName, fieldOf, lastName, type Node } from "./syntax.ts";

const MAX_TEXT_LENGTH = 1_000_000;
const MAX_NESTING = 100;

/** Works out what the compiler would: literals, and `final` fields of any class in the input. */
export class Constants {
  readonly #classes: Classes;
  readonly #placeholders: Placeholders;
  readonly #values = new Map<Field, string>();
  #nesting = 0;

  constructor(classes: Classes, placeholders: Placeholders) {
    this.#classes = classes;
    this.#placeholders = placeholders;
  }

  /** The values of whichever of these attributes the annotation has. */
  attribute(annotation: Annotation | undefined, ...names: readonly string[]): string[] {
    const expressions = names.flatMap((name) => annotation?.attributes.get(name) ?? []);
    return expressions.map((expression, index) => {
      const value = this.valueOf(expression);
      if (!value.includes(UNKNOWN)) {
        return value;
      }
      // What cannot be worked out gets a name, so that `--set` can give its whole value.
      const { node, owner } = expression;
      const place = [annotation?.name, node.line - owner.file.source.offset, ...(index > 0 ? [index] : [])];
      const name = dottedName(node);
      const key = name?.includes(".")
        ? name
        : [owner.name, name ?? place.join(".")].filter(Boolean).join(".");
      return this.#placeholders.given(key) ?? value.replaceAll(UNKNOWN, () => `\${${key}}`);
    });
  }

  valueOf({ node, owner }: Expression): string {
    const name = dottedName(node);
    if (name !== undefined) {
      return this.named(name, owner);
    }
    const inner = node.children.at(-1);
    if (inner !== undefined && /^(?:parenthesized|cast)_expression$/.test(node.type)) {
      return this.valueOf({ node: inner, owner });
    }
    return calculate(node, (operand) => this.valueOf({ node: operand, owner })) ?? UNKNOWN;
  }

  /** A constant that is not in the input becomes a placeholder, so that `--set` can give its value. */
  named(name: string, from: JavaClass): string {
    const fieldName = lastName(name);
    for (const owner of this.#possibleOwners(name, from)) {
      const field = owner.fields.find((each) => each.name === fieldName);
      if (field !== undefined) {
        return this.#valueOfField(field, owner);
      }
    }
    return libraryConstant(name) ?? this.#placeholders.given(name) ?? `\${${name}}`;
  }

  #possibleOwners(name: string, from: JavaClass): JavaClass[] {
    const classes = this.#classes;
    const starts: (JavaClass | undefined)[] = [];
    if (name.includes(".")) {
      starts.push(classes.find(name.slice(0, name.lastIndexOf(".")), from));
    } else {
      for (let outer: JavaClass | undefined = from; outer !== undefined; outer = outer.outer) {
        starts.push(outer);
      }
      const byName = from.file.imports.filter((each) => lastName(each) === name);
      const imports = byName.length > 0 ? byName : from.file.imports.filter((each) => each.endsWith(".*"));
      starts.push(...imports.map((each) => classes.withFullName(each.slice(0, each.lastIndexOf(".")))));
    }
    return starts.flatMap((start) => (start === undefined ? [] : classes.lineageOf(start)));
  }

  #valueOfField(field: Field, owner: JavaClass): string {
    if (!this.#values.has(field) && field.isFinal && field.value && this.#nesting < MAX_NESTING) {
      // Set first, so that constants that name each other end the search.
      this.#values.set(field, UNKNOWN);
      this.#nesting++;
      this.#values.set(field, this.valueOf({ node: field.value, owner }));
      this.#nesting--;
    }
    return this.#values.get(field) ?? UNKNOWN;
  }
}

/** The value of a literal, a `+` or a `*`. Undefined for any other expression. */
export function calculate(node: Node, textOfOperand: (operand: Node) => string): string | undefined {
  if (/^(?:string_literal|character_literal|true|false)$/.test(node.type)) {
    return node.text;
  }
  if (node.type === "decimal_integer_literal") {
    return node.text.replace(/_|L$/gi, "");
  }
  const operator = node.type === "binary_expression" ? fieldOf(node, "operator")?.text : undefined;
  if (operator !== "+" && operator !== "*") {
    return undefined;
  }
  const texts = operandsOf(node, operator).map(textOfOperand);
  if (operator === "*") {
    const product = texts.reduce((result, text) => result * Number(text || Number.NaN), 1);
    return Number.isSafeInteger(product) ? String(product) : UNKNOWN;
  }
  const isSum = texts.slice(0, 2).every((text) => /^\d+$/.test(text));
  const isTooLong = texts.reduce((sum, text) => sum + text.length, 0) > MAX_TEXT_LENGTH;
  return isSum || isTooLong ? UNKNOWN : texts.join("");
}

/** A text of several hundred joined lines is a tree as deep, so it is unwound in a loop. */
function operandsOf(expression: Node, operator: string): Node[] {
  const operands: (Node | undefined)[] = [];
  let node: Node | undefined = expression;
  while (node?.type === "binary_expression" && fieldOf(node, "operator")?.text === operator) {
    operands.push(fieldOf(node, "right"));
    node = fieldOf(node, "left");
  }
  return [...operands, node].filter((operand) => operand !== undefined).reverse();
}

/** The few constants of Shiro and Java that configurations use. */
function libraryConstant(name: string): string | undefined {
  const digest = /^(Md5|Sha\d+)Hash\.ALGORITHM_NAME$/.exec(name)?.[1];
  const saltStyle = /\bSaltStyle\.(\w+)$/.exec(name)?.[1];
  return digest ?? saltStyle ?? /^Boolean\.(TRUE|FALSE)$/.exec(name)?.[1]?.toLowerCase();
}
