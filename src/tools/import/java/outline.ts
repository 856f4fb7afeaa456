import { InputError } from "../../../base/errors.ts";
import type { Source } from "../sources.ts";
import {
  childrenOf,
  descendantsOf,
  dottedName,
  fieldOf,
  lastName,
  type Node,
  type ParseJava,
} from "./syntax.ts";

export interface Annotation {
  /** Without its package. */
  readonly name: string;
  readonly line: number;
  /** An array is its items, and any other value a list of one. */
  readonly attributes: ReadonlyMap<string, readonly Expression[]>;
}

export interface Expression {
  readonly node: Node;
  /** The class in which its names are looked up. */
  readonly owner: JavaClass;
}

export interface Declaration {
  readonly name: string;
  readonly line: number;
  readonly annotations: readonly Annotation[];
}

export interface Variable extends Declaration {
  readonly type: string;
}

export interface Field extends Variable {
  readonly isFinal: boolean;
  readonly value: Node | undefined;
}

export interface Method extends Variable {
  readonly owner: JavaClass;
  readonly parameters: readonly Variable[];
  readonly body: Node | undefined;
  /** What follows `default`, in an annotation type. */
  readonly defaults: readonly Expression[];
}

export interface JavaClass extends Declaration {
  readonly file: JavaFile;
  readonly fullName: string;
  readonly outer: JavaClass | undefined;
  readonly kind: "concrete" | "abstract" | "interface" | "annotation";
  /** As written, the superclass first. */
  readonly parents: readonly string[];
  readonly typeParameters: readonly string[];
  readonly fields: Field[];
  readonly methods: Method[];
  /** Fields and initializer blocks in their order, and in a pasted fragment the statements in no method. */
  readonly setUp: (Field | Node)[];
}

export interface JavaFile {
  readonly source: Source;
  readonly packageName: string;
  /** Static ones too. A wildcard ends in `.*`. */
  readonly imports: readonly string[];
  /** Nested ones too. The first has no name, and holds what stands outside any class. */
  readonly classes: JavaClass[];
  /** Whether its method bodies were wanted, and could not be read. */
  hasUnreadBodies: boolean;
}

const TYPE_DECLARATION = /^(?:class|interface|enum|record|annotation_type)_declaration$/;

export function outlineOf(root: Node, source: Source): JavaFile {
  const nameIn = (node: Node | undefined) =>
    dottedName(childrenOf(node, "identifier", "scoped_identifier")[0]);
  const file: JavaFile = {
    source,
    packageName: nameIn(childrenOf(root, "package_declaration")[0]) ?? "",
    imports: childrenOf(root, "import_declaration").map(
      (node) => `${nameIn(node)}${childrenOf(node, "asterisk").length > 0 ? ".*" : ""}`,
    ),
    classes: [],
    hasUnreadBodies: false,
  };
  const members = root.children.filter(({ type }) => !/^(?:package|import|module)_declaration$/.test(type));
  addClass({ ...root, children: [] }, members, undefined, file);
  return file;
}

/** For a file whose bodies are only searched for checks. They may hold syntax that is newer than the grammar. */
export function outlineOrSkim(source: Source, parse: ParseJava): JavaFile {
  try {
    return outlineOf(parse(source, true), source);
  } catch (error) {
    if (!(error instanceof InputError)) {
      throw error;
    }
    return Object.assign(outlineOf(parse(source, false), source), { hasUnreadBodies: true });
  }
}

/** All the code of a class: its methods, the values of its fields and its initializer blocks. */
export function nodesOf({ methods, setUp }: JavaClass): Node[] {
  return [
    ...methods.map(({ body }) => body),
    ...setUp.map((each) => ("isFinal" in each ? each.value : each)),
  ].flatMap((root) => (root === undefined ? [] : descendantsOf(root, [root])));
}

function addClass(node: Node, members: readonly Node[], outer: JavaClass | undefined, file: JavaFile): void {
  const name = fieldOf(node, "name")?.text ?? "";
  const annotations: Annotation[] = [];
  const owner: JavaClass = {
    name,
    line: fieldOf(node, "name")?.line ?? node.line,
    annotations,
    file,
    fullName: [outer?.fullName ?? file.packageName, name].filter(Boolean).join("."),
    outer,
    kind: kindOf(node),
    parents: childrenOf(node, "superclass", "super_interfaces", "extends_interfaces")
      .flatMap(({ children }) =>
        children.flatMap((each) => (each.type === "type_list" ? each.children : each)),
      )
      .flatMap((type) => dottedName(type) ?? []),
    typeParameters: (fieldOf(node, "type_parameters")?.children ?? []).flatMap((each) =>
      childrenOf(each, "type_identifier").map(({ text }) => text),
    ),
    fields: [],
    methods: [],
    setUp: [],
  };
  annotations.push(...annotationsOf(node, owner));
  file.classes.push(owner);
  for (const member of members.flatMap((each) =>
    each.type === "enum_body_declarations" ? each.children : each,
  )) {
    addMember(member, owner);
  }
}

function kindOf(node: Node): JavaClass["kind"] {
  if (node.type === "annotation_type_declaration") {
    return "annotation";
  }
  if (node.type === "interface_declaration") {
    return "interface";
  }
  return hasModifier(node, "abstract") ? "abstract" : "concrete";
}

function addMember(node: Node, owner: JavaClass): void {
  if (TYPE_DECLARATION.test(node.type)) {
    addClass(node, fieldOf(node, "body")?.children ?? [], owner, owner.file);
  } else if (/^(?:method|(?:compact_)?constructor|annotation_type_element)_declaration$/.test(node.type)) {
    const parameters = childrenOf(fieldOf(node, "parameters"), "formal_parameter", "spread_parameter");
    const fallback = fieldOf(node, "value");
    owner.methods.push({
      ...variableOf(node, node, owner),
      owner,
      parameters: parameters.map((each) =>
        variableOf(each, childrenOf(each, "variable_declarator")[0] ?? each, owner),
      ),
      body: fieldOf(node, "body"),
      defaults: fallback === undefined ? [] : attributeOf(fallback, owner)[1],
    });
  } else if (/^(?:field|constant|local_variable)_declaration$/.test(node.type)) {
    const isFinal = node.type === "constant_declaration" || hasModifier(node, "final");
    for (const declarator of childrenOf(node, "variable_declarator")) {
      const field = { ...variableOf(node, declarator, owner), isFinal, value: fieldOf(declarator, "value") };
      owner.fields.push(field);
      owner.setUp.push(field);
    }
  } else if (node.type !== "enum_constant") {
    owner.setUp.push(node);
  }
}

function variableOf(declaration: Node, named: Node, owner: JavaClass): Variable {
  const name = fieldOf(named, "name");
  return {
    name: name?.text ?? "",
    line: name?.line ?? declaration.line,
    type: dottedName(fieldOf(declaration, "type")) ?? "",
    annotations: annotationsOf(declaration, owner),
  };
}

function hasModifier(node: Node, keyword: string): boolean {
  return childrenOf(childrenOf(node, "modifiers")[0], keyword).length > 0;
}

function annotationsOf(declaration: Node, owner: JavaClass): Annotation[] {
  // After a method's type parameters, annotations stand outside its modifiers.
  return [childrenOf(declaration, "modifiers")[0], declaration]
    .flatMap((parent) => childrenOf(parent, "annotation", "marker_annotation"))
    .map((node) => ({
      name: lastName(dottedName(fieldOf(node, "name")) ?? ""),
      line: node.line,
      attributes: new Map(fieldOf(node, "arguments")?.children.map((each) => attributeOf(each, owner))),
    }));
}

function attributeOf(argument: Node, owner: JavaClass): [string, Expression[]] {
  const isNamed = argument.type === "element_value_pair";
  const value = (isNamed && fieldOf(argument, "value")) || argument;
  const items = value.type === "element_value_array_initializer" ? value.children : [value];
  return [(isNamed && fieldOf(argument, "key")?.text) || "value", items.map((node) => ({ node, owner }))];
}

export function annotationOn({ annotations }: Declaration, name: RegExp): Annotation | undefined {
  return annotations.find((annotation) => name.test(annotation.name));
}
