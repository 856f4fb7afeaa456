import {
  type Annotation,
  annotationOn,
  type Expression,
  type JavaClass,
  type Method,
} from "../java/outline.ts";
import { dottedName, lastName } from "../java/syntax.ts";

/** A value that one of the app's own annotations passes on to an annotation that it is made of. */
export interface Passed {
  /** Undefined if it goes to any that has an attribute of this name. */
  readonly target: string | undefined;
  readonly attribute: string;
  readonly values: readonly Expression[];
}

/** What a use of the annotation `type` passes on: its defaults, and then what is written, which overrides them. */
export function passedBy({ attributes }: Annotation, type: JavaClass): Passed[] {
  const pass = (element: Method, values: readonly Expression[] | undefined) =>
    values === undefined ? [] : destinationsOf(element, type).map((each) => ({ ...each, values }));
  return [
    ...type.methods.flatMap((each) => pass(each, each.defaults.length > 0 ? each.defaults : undefined)),
    ...type.methods.flatMap((each) => pass(each, attributes.get(each.name))),
  ];
}

/** `@AliasFor` names an attribute of another annotation, or a twin in the same one. */
function destinationsOf(element: Method, type: JavaClass): Omit<Passed, "values">[] {
  const own = aliasOf(element);
  const twin =
    own?.target === undefined ? type.methods.find(({ name }) => name === own?.attribute) : undefined;
  return [element, ...(twin === undefined ? [] : [twin])].flatMap((each) => {
    const alias = aliasOf(each);
    if (alias?.target !== undefined) {
      return alias;
    }
    // Spring also passes an attribute on by its name alone, unless that is `value`.
    return each.name === "value" || each.name === "url" ? [] : { target: undefined, attribute: each.name };
  });
}

function aliasOf(element: Method): Omit<Passed, "values"> | undefined {
  const attributes = annotationOn(element, /^AliasFor$/)?.attributes;
  const target = dottedName(attributes?.get("annotation")?.[0]?.node.children[0]);
  const named = (attributes?.get("attribute") ?? attributes?.get("value"))?.[0]?.node.text;
  return attributes && { target: target && lastName(target), attribute: named ?? element.name };
}

export function withPassed(annotation: Annotation, passed: readonly Passed[]): Annotation {
  const isMapping = (name: string) => /Mapping$|Exchange$/.test(name);
  const attributes = new Map(annotation.attributes);
  for (const { target = annotation.name, attribute, values } of passed) {
    if (target !== annotation.name && !(isMapping(target) && isMapping(annotation.name))) {
      continue;
    }
    if (isMapping(annotation.name) && /^(?:value|path)$/.test(attribute)) {
      attributes.delete("value");
      attributes.delete("path");
    }
    attributes.set(attribute, values);
  }
  return { ...annotation, attributes };
}
