import { UNKNOWN } from "../beans.ts";
import type { Code } from "../java/code.ts";
import { type JavaClass, nodesOf } from "../java/outline.ts";
import { childrenOf, descendantsOf, dottedName, fieldOf, lastName, type Node } from "../java/syntax.ts";
import { relaxedKey } from "../placeholders.ts";

/** A path that code gives to a servlet, to controllers or to the whole app. */
export interface Mount {
  /** `servlet` is one whose class cannot be told. */
  readonly of: "spring" | "jaxRs" | "servlet" | "controllers" | "context";
  /** It may be unknown. */
  readonly path: string;
  readonly line: number;
  /** The method or class that sets it. */
  readonly by: string;
}

/** A file that holds none of this needs no method bodies for `findMounts`. */
export const MAY_MOUNT =
  /ServletRegistration|addServlet|ServletModule|getServletMappings|PathPrefix|setContextPath|"(?:--)?(?:server|spring)\.[\w.-]*[pP]ath["=]/;

/** For each call that maps a servlet, which of its arguments are paths. */
const PATH_ARGUMENTS: Readonly<Record<string, readonly [start: number, end?: number]>> = {
  ServletRegistrationBean: [1],
  DispatcherServletRegistrationBean: [1],
  addMapping: [0],
  addUrlMappings: [0],
  setUrlMappings: [0],
  addServletMapping: [0, 1],
  addServletMappingDecoded: [0, 1],
  addServletWithMapping: [1],
};
const PROPERTIES: readonly (readonly [key: RegExp, of: Mount["of"]])[] = [
  [/^server\.(?:servlet\.)?contextpath$/, "context"],
  [/^(?:spring\.mvc\.servlet\.|server\.servlet\.?)path$/, "spring"],
  [/^spring\.jersey\.applicationpath$/, "jaxRs"],
];
const SERVER =
  /WebServerFactory|EmbeddedServletContainer|ServerProperties|ContextHandler|WebAppContext|Tomcat|DeploymentInfo/;
const JAX_RS_SERVLET =
  /^(?:Servlet|Guice)Container$|^HttpServlet\w*Dispatcher$|^CXF\w*Servlet$|jersey|resteasy/i;

export function findMounts(code: Code): Mount[] {
  return code.classes.all
    .filter(({ file }) => MAY_MOUNT.test(file.source.text))
    .flatMap((owner) => {
      const returned = owner.methods
        .filter(({ name }) => name === "getServletMappings")
        .flatMap(({ body }) => (body === undefined ? [] : descendantsOf(body)))
        .filter(({ type }) => type === "return_statement")
        .flatMap((node) => mountsOf("spring", node.children, node, "getServletMappings", owner, code));
      return [...returned, ...nodesOf(owner).flatMap((node) => mountsAt(node, owner, code))];
    });
}

function mountsAt(call: Node, owner: JavaClass, code: Code): Mount[] {
  const given = fieldOf(call, "arguments")?.children;
  if (given === undefined) {
    return [];
  }
  const className =
    call.type === "explicit_constructor_invocation" ? owner.parents[0] : dottedName(fieldOf(call, "type"));
  const name = fieldOf(call, "name")?.text ?? lastName(className ?? "");
  const mounts = (of: Mount["of"] | undefined, paths: readonly Node[]) =>
    of === undefined ? [] : mountsOf(of, paths, call, name, owner, code);
  if (name === "setContextPath") {
    return SERVER.test(owner.file.source.text) ? mounts("context", given) : [];
  }
  if (name === "addPathPrefix" || name === "setPathPrefixes") {
    return mounts("controllers", name === "addPathPrefix" ? given.slice(0, 1) : [call]);
  }
  if (name === "addServlet") {
    // Jetty takes a path here. The Servlet API takes a name and then the servlet.
    const isPath = (node: Node) => /^\/|^\*/.test(code.constants.valueOf({ node, owner }));
    const isJetty = /jetty/.test(owner.file.source.text);
    return mounts(servletOf(call, owner, code), isJetty ? given.slice(1) : given.filter(isPath));
  }
  const receiver = fieldOf(call, "object");
  if (name === "with" && fieldOf(receiver, "name")?.text === "serve") {
    return mounts(servletOf(call, owner, code), fieldOf(receiver, "arguments")?.children ?? []);
  }
  if (Object.hasOwn(PATH_ARGUMENTS, name)) {
    const paths = given
      .slice(...(PATH_ARGUMENTS[name] ?? []))
      .filter(({ type }) => !/^true|^false/.test(type));
    return mounts(servletOf(call, owner, code), paths);
  }
  return /^(?:get|contains|has)/.test(name) ? [] : propertiesIn(given, name, owner, code);
}

/** As in `setProperty("server.servlet.context-path", "/shop")` or `properties("KEY=/shop")`. */
function propertiesIn(given: readonly Node[], by: string, owner: JavaClass, { constants }: Code): Mount[] {
  return given.flatMap((node, index) => {
    const isText = node.type === "string_literal" || node.type === "binary_expression";
    const [key = "", value] = isText ? constants.valueOf({ node, owner }).split(/=(.*)/s) : [];
    const of = PROPERTIES.find(([known]) => known.test(relaxedKey(key)))?.[1];
    const next = given[index + 1];
    const path = value ?? (next && constants.valueOf({ node: next, owner }));
    return of === undefined || path === undefined ? [] : { of, path, line: node.line, by };
  });
}

function mountsOf(
  of: Mount["of"],
  paths: readonly Node[],
  { line }: Node,
  by: string,
  owner: JavaClass,
  { constants, placeholders }: Code,
): Mount[] {
  return paths.flatMap(itemsOf).map((node) => {
    const path = constants.valueOf({ node, owner });
    // A variable's name is no property.
    const isVariable = dottedName(node) !== undefined && path === `\${${dottedName(node)}}`;
    return { of, path: isVariable ? UNKNOWN : placeholders.fill(path), line, by };
  });
}

/** The items of an array or a list that is written in place, or else the expression itself. */
function itemsOf(node: Node): readonly Node[] {
  const isList = /^(?:asList|of|singleton(?:List)?)$/.test(fieldOf(node, "name")?.text ?? "");
  const [items] = childrenOf(node, isList ? "argument_list" : "array_initializer");
  return items?.children ?? [node];
}

/** Undefined for another servlet, and for what is no servlet, such as the `addMapping` of CORS. */
function servletOf(call: Node, owner: JavaClass, { classes }: Code): Mount["of"] | undefined {
  const names = [...namesAround(call, owner)].flatMap((name) => {
    const own = classes.find(name, owner);
    return own === undefined ? name : [name, ...classes.foreignParentsOf(own)];
  });
  const has = (expression: RegExp) => names.some((name) => expression.test(name));
  if (has(JAX_RS_SERVLET)) {
    return "jaxRs";
  }
  if (has(/^dispatcher(?:Servlet\w*)?$/i)) {
    return "spring";
  }
  return has(/Servlet/) && !has(/^(?!(?:Http|Generic)Servlet$)[A-Z]\w*Servlet$/) ? "servlet" : undefined;
}

/** The names in a call, in the declarations of its variables, and in the other calls on them. */
function namesAround(call: Node, owner: JavaClass): Set<string> {
  const namesIn = (node: Node) => descendantsOf(node).flatMap(({ text }) => (/^\w+$/.test(text) ? text : []));
  const method = owner.methods.find(({ body }) => body !== undefined && descendantsOf(body).includes(call));
  const scope = method?.body === undefined ? nodesOf(owner) : descendantsOf(method.body);
  const declared = [...(method?.parameters ?? []), ...owner.fields, ...owner.methods];
  const holder = scope.find((node) => fieldOf(node, "value") === call || fieldOf(node, "right") === call);
  // With no receiver, the call is on the class itself.
  const own =
    fieldOf(call, "object") === undefined && fieldOf(call, "type") === undefined
      ? owner.parents.map(lastName)
      : [];
  const names = new Set([...namesIn(holder ?? call), ...own]);
  for (const name of names) {
    const related = scope.filter(
      (node) =>
        (fieldOf(node, "name")?.text === "setServlet" && fieldOf(node, "object")?.text === name) ||
        (node.type === "assignment_expression" && fieldOf(node, "left")?.text === name) ||
        childrenOf(node, "variable_declarator").some((each) => fieldOf(each, "name")?.text === name),
    );
    const types = declared.filter((each) => each.name === name).flatMap(({ type }) => type.split("."));
    for (const each of [...related.flatMap(namesIn), ...types]) {
      names.add(each);
    }
  }
  return names;
}
