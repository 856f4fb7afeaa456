import { METHODS } from "node:http";
import type { Code } from "../java/code.ts";
import type { JavaClass, Method } from "../java/outline.ts";
import { dottedName, lastName } from "../java/syntax.ts";
import type { CheckReader } from "./checks.ts";
import type { Handler } from "./handler.ts";
import { findAnnotations, type Member, membersOf } from "./members.ts";
import { jaxRsTemplates } from "./templates.ts";
import { inheritedHandler, unseenParentsOf } from "./unseen.ts";

const VERB = /^(?:GET|POST|PUT|PATCH|DELETE|HEAD|OPTIONS|HttpMethod)$/;
const PATH = /^Path$/;
/** Everything below a locator. */
const REST = "{rest:.*}";

/** How a request comes to a resource. */
interface Way {
  readonly resources: readonly JavaClass[];
  readonly levels: readonly string[];
  /** Those of the locators on the way. */
  readonly checks: readonly string[];
  readonly isAlwaysThere: boolean;
}

export function jaxRsHandlers(
  candidates: readonly JavaClass[],
  prefixes: readonly string[],
  code: Code,
  checks: CheckReader,
): Handler[] {
  const { classes, constants } = code;
  const reached = new Set<JavaClass>();

  function pathOf(declarations: readonly (Method | JavaClass)[]): string | undefined {
    const [annotation] = findAnnotations(declarations, PATH, classes);
    return annotation && (constants.attribute(annotation, "value")[0] ?? "");
  }

  function handlersIn(resource: JavaClass, way: Way): Handler[] {
    reached.add(resource);
    const lineage = classes.lineageOf(resource);
    const declared = membersOf(resource, classes).flatMap((member) => {
      const verbs = verbsOf(member, code);
      const path = pathOf(member);
      if (verbs.length === 0 && path === undefined) {
        return [];
      }
      // Shiro's JAX-RS support applies the class's checks and the method's alike.
      const demanded = [...way.checks, ...checks.nearest(lineage), ...checks.nearest(member)];
      const levels = [...way.levels, path ?? ""];
      const [{ name, line }] = member;
      const describe = (each: readonly string[]): Handler[] =>
        prefixes
          .flatMap((prefix) => jaxRsTemplates(prefix, each))
          .map((template) => ({
            framework: "jaxRs",
            controller: resource.fullName,
            name,
            line,
            template,
            methods: verbs.length > 0 && verbs.every((verb) => METHODS.includes(verb)) ? verbs : undefined,
            // A media type chooses only among the methods of one path, and these tie in any case.
            hasConditions: verbs.length === 0 || !verbs.every((verb) => METHODS.includes(verb)),
            isAlwaysThere: way.isAlwaysThere,
            checks: demanded,
          }));
      if (verbs.length > 0) {
        return describe(levels);
      }
      const located = locatedBy(member);
      const resources = [...way.resources, resource];
      const inner = {
        resources,
        levels,
        checks: demanded,
        isAlwaysThere: way.isAlwaysThere && located.length === 1,
      };
      if (located.length > 0 && !located.some((each) => resources.includes(each))) {
        return located.flatMap((each) => handlersIn(each, inner));
      }
      // It leads out of the input, or back to itself and so to any depth.
      const below = checksBelow(located);
      return describe([...levels, REST]).map((handler) => ({ ...handler, checks: [...demanded, ...below] }));
    });
    const unseen = unseenParentsOf(resource, code).slice(0, 1);
    return [...declared, ...unseen.flatMap((parent) => inheritedFrom(parent, resource, way))];
  }

  /** A check on the class also guards the methods that it inherits, and those may be anywhere below its path. */
  function inheritedFrom(unseenParent: string, resource: JavaClass, way: Way): Handler[] {
    const demanded = [...way.checks, ...checks.nearest(classes.lineageOf(resource))];
    return (demanded.length === 0 ? [] : prefixes)
      .flatMap((prefix) => jaxRsTemplates(prefix, [...way.levels, REST]))
      .map((template) =>
        inheritedHandler(resource, unseenParent, { framework: "jaxRs", template, checks: demanded }),
      );
  }

  function locatedBy([{ type, owner }]: Member): JavaClass[] {
    const returned = classes.find(type, owner);
    return candidates.filter((each) => returned !== undefined && classes.lineageOf(each).includes(returned));
  }

  function checksBelow(resources: readonly JavaClass[]): string[] {
    const all = new Set(resources);
    const found: string[] = [];
    for (const resource of all) {
      const members = membersOf(resource, classes);
      found.push(...[classes.lineageOf(resource), ...members].flatMap((each) => checks.nearest(each)));
      const locators = members.filter(
        (each) => pathOf(each) !== undefined && verbsOf(each, code).length === 0,
      );
      for (const located of locators.flatMap(locatedBy)) {
        all.add(located);
      }
    }
    return found;
  }

  const start = { resources: [], checks: [], isAlwaysThere: prefixes.length === 1 };
  const rooted = candidates.flatMap((resource) => {
    const path = pathOf(classes.lineageOf(resource));
    return path === undefined ? [] : handlersIn(resource, { ...start, levels: [path] });
  });
  // Some locator returns these, as an `Object` or a `Class`. `--set` can say where.
  const inherited = new Set([...reached].flatMap((each) => classes.lineageOf(each)));
  const strays = candidates
    .filter(
      (each) => !inherited.has(each) && membersOf(each, classes).some((own) => verbsOf(own, code).length > 0),
    )
    .flatMap((each) =>
      handlersIn(each, { ...start, levels: [code.placeholders.fillGiven(`\${${each.name}}`)] }),
    );
  return [...rooted, ...strays];
}

function verbsOf(member: Member, { classes }: Code): string[] {
  return findAnnotations(member, VERB, classes).map(({ name, attributes }) => {
    const node = attributes.get("value")?.[0]?.node;
    return name === "HttpMethod" ? lastName(dottedName(node) ?? node?.text ?? "") : name;
  });
}
