import { isAlias, isMap, isScalar, isSeq, type ParsedNode, type Scalar, type YAMLMap } from "yaml";
import { InputError } from "../base/errors.ts";
import { MAX_DEPTH, type ReportAt } from "./yaml-syntax.ts";

export type Path = readonly PropertyKey[];

/** A plain value, and where it and each value inside it stand in the file. */
export interface Located {
  readonly value: unknown;
  readonly offset: number;
  readonly keyOffset?: number;
  readonly children?: ReadonlyMap<PropertyKey, Located>;
  /** Its fault is already reported, so whatever else is said of it is noise. */
  readonly isFaulty?: true;
  /** The text before its references were filled in, if it had any. The value may then be a secret. */
  readonly written?: string;
}

export interface ValueOptions {
  /** Fills in references. Throws an InputError for one that cannot be. */
  readonly expand?: (text: string) => string;
  /** Where `200` is a number and `true` a boolean, because the value is sent on as JSON. */
  readonly keepsTypes?: (path: Path) => boolean;
}

/** An alias is a few bytes that stand for any number of values. */
const MAX_ALIASED_VALUES = 1_000_000;
/** A long text weighs as several values, since every use of it is checked again. */
const CHARACTERS_PER_VALUE = 64;
const JSON_LITERAL = /^(?:true|false|null|-?(?:0|[1-9]\d{0,14})(?:\.\d+)?)$/;

/** Turns YAML nodes into text, lists and maps, refusing whatever could be silently misread. */
export function locateValues(root: ParsedNode | null, options: ValueOptions, report: ReportAt): Located {
  const anchors = new Map<string, { readonly located: Located; readonly size: number }>();
  let count = 0;
  let aliased = 0;

  function fault(offset: number, message: string): Located {
    report(offset, message);
    return { value: null, offset, isFaulty: true };
  }

  function convert(node: ParsedNode | null, path: Path, offsetIfAbsent: number): Located {
    if (node === null) {
      return { value: null, offset: offsetIfAbsent };
    }
    if (isAlias(node)) {
      return follow(node.source, node.range[0], path);
    }
    const countBefore = count++;
    const located = convertContent(node, path);
    if (node.anchor !== undefined) {
      anchors.set(node.anchor, { located, size: count - countBefore });
    }
    return located;
  }

  function follow(name: string, offset: number, path: Path): Located {
    const anchor = anchors.get(name);
    if (anchor === undefined) {
      return fault(offset, 'YAML reads a leading `*` as an alias; put the value in double quotes, as in "*"');
    }
    if (aliased > MAX_ALIASED_VALUES) {
      return { value: null, offset, isFaulty: true };
    }
    count += anchor.size;
    aliased += anchor.size;
    if (aliased > MAX_ALIASED_VALUES || path.length + depthOf(anchor.located) > MAX_DEPTH) {
      return fault(offset, "aliases expand to too many values here");
    }
    return anchor.located;
  }

  function convertContent(node: ParsedNode, path: Path): Located {
    const offset = node.range[0];
    if (node.tag === "!") {
      return fault(offset, "YAML reads a leading `!` as a tag; put the value in double quotes");
    }
    if (isMap(node)) {
      return convertMap(node, path, offset);
    }
    if (isSeq(node)) {
      const items = node.items.map((item, index) => convert(item, [...path, index], offset));
      return { value: items.map(({ value }) => value), offset, children: new Map(items.entries()) };
    }
    return isScalar(node) ? convertScalar(node, path, offset) : fault(offset, "expected a value");
  }

  function convertMap(map: YAMLMap.Parsed, path: Path, offset: number): Located {
    const children = new Map<string, Located>();
    const value: Record<string, unknown> = {};
    for (const pair of map.items) {
      const { value: key, offset: keyOffset, isFaulty } = convert(pair.key, [], offset);
      if (typeof key !== "string" || key === "__proto__" || key === "<<") {
        if (!isFaulty) {
          report(keyOffset, key === "<<" ? "merge keys (`<<`) are not supported" : "this cannot be a key");
        }
      } else if (children.has(key)) {
        report(keyOffset, `${mayBeSecret(key) ? "this key" : `\`${key}\``} is repeated; keep one`);
      } else {
        const child = convert(pair.value, [...path, key], keyOffset);
        children.set(key, { keyOffset, ...child });
        value[key] = child.value;
      }
    }
    return { value, offset, children };
  }

  function convertScalar({ value, type, anchor }: Scalar, path: Path, offset: number): Located {
    const text = String(value ?? "");
    count += Math.floor(text.length / CHARACTERS_PER_VALUE);
    if (type === "PLAIN" && text === "") {
      return anchor === undefined
        ? { value: null, offset }
        : fault(offset, "YAML reads a leading `&` as an anchor; put the value in double quotes");
    }
    if (type === "PLAIN" && /^[\u201c\u2018\u201e]/.test(text)) {
      return fault(offset, 'this starts with a curly quote; use a straight one (") or none');
    }
    if (type === "PLAIN" && /[\u00a0\u200b\u3000\ufeff]$/.test(text) && path.length > 0) {
      return fault(
        offset,
        "this ends in a no-break, full-width or invisible space; remove it, or use quotes",
      );
    }
    if (type === "PLAIN" && options.keepsTypes?.(path) && JSON_LITERAL.test(text)) {
      return { value: JSON.parse(text), offset };
    }
    try {
      const start = type === "PLAIN" ? offset : offset + 1;
      const expanded = options.expand?.(text) ?? text;
      return expanded === text
        ? { value: text, offset: start }
        : { value: expanded, offset: start, written: text };
    } catch (error) {
      if (error instanceof InputError) {
        return fault(offset, error.message);
      }
      throw error;
    }
  }

  return convert(root, [], 0);
}

/** The rest of a password hash, which a comma inside `{...}` cuts off and turns into a key. */
function mayBeSecret(key: string): boolean {
  return !key.includes(" /") && !key.startsWith("/") && /[$=]/.test(key);
}

function depthOf({ children }: Located): number {
  let deepest = 0;
  for (const child of children?.values() ?? []) {
    deepest = Math.max(deepest, 1 + depthOf(child));
  }
  return deepest;
}
