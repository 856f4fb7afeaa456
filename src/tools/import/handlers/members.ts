import type { Classes } from "../java/classes.ts";
import type { Annotation, Declaration, JavaClass, Method } from "../java/outline.ts";
import { lastName } from "../java/syntax.ts";
import { type Passed, passedBy, withPassed } from "./composed.ts";

/** A method as an object has it: the nearest declaration, then each that it overrides. */
export type Member = readonly [Method, ...Method[]];

const MAX_META_DEPTH = 4;

export function membersOf(owner: JavaClass, classes: Classes): Member[] {
  const members: [Method, ...Method[]][] = [];
  // A class's own method goes before an interface's.
  const lineage = classes
    .lineageOf(owner)
    .toSorted((one, other) => Number(one.kind === "interface") - Number(other.kind === "interface"));
  for (const method of lineage.flatMap(({ methods }) => methods)) {
    const nearer = members.filter((member) => member.every((each) => mayOverride(each, method)));
    for (const member of nearer) {
      member.push(method);
    }
    if (!nearer.some(([first]) => hasSameParameters(first, method))) {
      members.push([method]);
    }
  }
  return members;
}

/** A type parameter may stand for any type. */
function mayOverride(nearer: Method, farther: Method): boolean {
  return (
    nearer.name === farther.name &&
    nearer.owner !== farther.owner &&
    nearer.parameters.length === farther.parameters.length &&
    farther.parameters.every(
      ({ type }, index) =>
        lastName(type) === lastName(nearer.parameters[index]?.type ?? "") ||
        farther.owner.typeParameters.includes(type),
    )
  );
}

/** Through a type parameter it may be an overload, and then the inherited method is still there. */
function hasSameParameters(nearer: Method, farther: Method): boolean {
  const isMarked = nearer.annotations.some(({ name }) => name === "Override");
  const typesOf = ({ parameters }: Method) => parameters.map(({ type }) => lastName(type)).join();
  return isMarked || typesOf(nearer) === typesOf(farther);
}

/** The annotations of this name on the nearest declaration that has any, also by way of the app's own. */
export function findAnnotations(
  declarations: readonly (Method | JavaClass)[],
  name: RegExp,
  classes: Classes,
): Annotation[] {
  for (const declaration of declarations) {
    const found = search(
      declaration,
      "owner" in declaration ? declaration.owner : declaration,
      name,
      classes,
      [],
    );
    if (found.length > 0) {
      return found;
    }
  }
  return [];
}

function search(
  on: Declaration,
  from: JavaClass,
  name: RegExp,
  classes: Classes,
  /** What each annotation on the way here passes on, the outermost last. */
  levels: readonly (readonly Passed[])[],
): Annotation[] {
  return on.annotations.flatMap((written) => {
    const annotation = withPassed(written, levels.flat());
    if (name.test(annotation.name)) {
      // Spring passes a composed mapping's attributes on. Shiro reads its own annotation as it stands.
      return [/Mapping$|Exchange$/.test(annotation.name) ? annotation : written];
    }
    const type = levels.length < MAX_META_DEPTH ? classes.find(annotation.name, from) : undefined;
    const found = type && search(type, type, name, classes, [passedBy(annotation, type), ...levels]);
    return (found ?? []).map((inner) => ({ ...inner, line: annotation.line }));
  });
}
