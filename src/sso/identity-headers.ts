import type { App } from "../config/apps.ts";
import type { Subject } from "../policy/facts.ts";

const STANDARD: Readonly<Record<string, string>> = {
  "Remote-User": "username",
  "Remote-Groups": "roles",
  "Remote-Name": "name",
  "Remote-Email": "email",
  "Remote-Run-As-By": "runAsBy",
};

/** Servers trim a value, so a space at either end is escaped too: `admin ` must not become `admin`. */
const UNSAFE = /[^ -~]+|%|^ | $/gu;

/** What one app is told about a subject, as a flat list of names and values. */
export function identityHeaders(identity: App["identity"]): (subject: Subject) => readonly string[] {
  const attributesByHeader = Object.entries(attributesOf(identity));
  const known = new WeakMap<Subject, readonly string[]>();

  return (subject) => {
    let headers = known.get(subject);
    if (headers === undefined) {
      headers = attributesByHeader.flatMap(([header, attribute]) => {
        const value = encodedAttribute(subject, attribute);
        return value === undefined ? [] : [header, value];
      });
      known.set(subject, headers);
    }
    return headers;
  };
}

export function headerNamesOf(identity: App["identity"]): string[] {
  return identity === "jwt" ? ["Remote-Assertion"] : Object.keys(attributesOf(identity));
}

function attributesOf(identity: App["identity"]): Readonly<Record<string, string>> {
  return typeof identity === "object" ? identity : identity === "headers" ? STANDARD : {};
}

function encodedAttribute(subject: Subject, attribute: string): string | undefined {
  switch (attribute) {
    case "username":
      return encode(subject.name);
    case "realm":
      return encode(subject.realm);
    case "runAsBy":
      return subject.runAsBy && encode(subject.runAsBy);
    case "roles":
      return encodeList([...subject.roles]);
    case "permissions":
      return encodeList(subject.permissions.all.map(({ text }) => text));
    default:
      return Object.hasOwn(subject.attributes, attribute)
        ? encode(subject.attributes[attribute] ?? "")
        : undefined;
  }
}

function encodeList(items: readonly string[]): string {
  return items.map((item) => encode(item).replaceAll(",", "%2C")).join(",");
}

function encode(text: string): string {
  return text.replace(UNSAFE, (run) => Buffer.from(run).toString("hex").toUpperCase().replace(/../g, "%$&"));
}
