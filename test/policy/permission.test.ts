import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { implies, PermissionSet, parsePermission } from "../../src/policy/permission.ts";
import { rowsOf } from "../support/fixtures.ts";

function grants(held, asked) {
  return new PermissionSet(held.map(parsePermission)).implies(parsePermission(asked));
}

describe("a permission", () => {
  it("gives Shiro's answer on every recorded row, alone and in a set", () => {
    const rows = rowsOf("permissions");
    expect(rows).toHaveLength(600);
    for (const row of rows) {
      expect({ ...row, implies: implies(parsePermission(row.held), parsePermission(row.asked)) }).toEqual(
        row,
      );
      expect({ ...row, implies: grants([row.held], row.asked) }).toEqual(row);
    }
  });

  it("is implied by a set exactly when one member covers it alone", () => {
    const part = fc.array(fc.constantFrom("a", "b", "c", "*"), { minLength: 1, maxLength: 2 });
    const permission = fc.array(part, { minLength: 1, maxLength: 4 });
    const write = (parts) => parts.join(":");
    const covers = (held, asked) =>
      held.every((members, at) => members.includes("*") || asked[at]?.every((one) => members.includes(one)));

    const property = fc.property(fc.array(permission, { maxLength: 6 }), permission, (held, asked) => {
      expect(grants(held.map(write), write(asked))).toBe(held.some((one) => covers(one, asked)));
    });
    fc.assert(property, { numRuns: 5000 });
  });

  it.each(["*", "*:*", "*:admin", "otemon", "otemon:", "*,otemon:admin", "doc,otemon:*"])(
    "%s brings none of the gateway's own",
    (held) => {
      expect(grants([held], "otemon:admin")).toBe(false);
      expect(grants([held], "OTEMON:runAs:bob")).toBe(false);
    },
  );

  it("that begins with otemon: brings the gateway's own", () => {
    expect(grants(["*", "otemon:*"], "otemon:admin")).toBe(true);
    expect(grants(["otemon:runAs:bob"], "otemon:runAs:bob")).toBe(true);
    expect(grants(["otemon:runAs:bob"], "otemon:runAs:alice")).toBe(false);
  });

  it.each(["", " ", ":", "::", "a:,:b"])("%j is refused", (text) => {
    expect(() => parsePermission(text)).toThrow("is not a permission");
  });
});
