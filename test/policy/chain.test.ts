import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { InputError } from "../../src/base/errors.ts";
import { compileStep, splitChain } from "../../src/policy/chain.ts";
import { FILTERS } from "../../src/policy/filters/table.ts";
import { parseRuleKey } from "../../src/policy/rules.ts";

function parse(chain) {
  return splitChain(chain)
    .map(({ text }) => compileStep(text, FILTERS))
    .map(({ name, parameters = [] }) => [name, ...parameters]);
}

function compilesOrSaysWhy(work) {
  try {
    work();
    return true;
  } catch (error) {
    return error instanceof InputError;
  }
}

describe("a chain", () => {
  it.each([
    [" authc ,roles[ a , b ] ", [["authc"], ["roles", "a", "b"]]],
    ['roles["a","b"]', [["roles", "a", "b"]]],
    ["perms[doc:read,write]", [["perms", "doc:read", "write"]]],
    ['perms["doc:read,write"]', [["perms", "doc:read,write"]]],
    ['perms["doc:read,write", "x"], user', [["perms", "doc:read,write", "x"], ["user"]]],
    ['named["a""b", "c]"]', [["named", 'a"b', "c]"]]],
  ])("reads %s", (chain, steps) => {
    expect(parse(chain)).toEqual(steps);
  });

  it.each([
    ["", "a filter is missing"],
    ["authc,", "a filter is missing"],
    ["authc roles[a]", "put a comma"],
    ["roles[a] perms[b]", "put a comma"],
    ["role[a]", "did you mean `roles`"],
    ["roles", "needs brackets"],
    ["roles[]", "brackets are empty"],
    ["roles[admin", "do not pair up"],
    ["roles[a,,b]", "is empty"],
    ["roles['a']", "single quotes"],
    ['roles["a,b"]', "several roles"],
    ["user[admin]", "takes nothing in brackets"],
    ["perms[:]", "not a permission"],
    ["authcBasic[PSOT]", "unknown method"],
    ["ip[10.1]", "not an address"],
    ["ip[10.0.0.0/33]", "not an address"],
    ["ip[fe80::1%eth0.7]", "not an address"],
    ["ip[!10.0.0.1]", "lets nobody in"],
    ["port[80,443]", "one port number"],
    ["port[65536]", "one port number"],
    ["ssl[80]", "does not speak HTTPS"],
  ])("refuses %j", (chain, message) => {
    expect(() => parse(chain)).toThrow(message);
  });

  it("compiles or is refused with a reason, whatever the text", () => {
    const pieces = [..."[]\",' :*!/%.\n\\😀", "::", "a", "1", "10.0.0.1", "::ffff:", "fe80::1%", "-", "GET"];
    const noise = fc.string({ unit: fc.constantFrom(...pieces) });
    const step = fc
      .tuple(fc.constantFrom(...FILTERS.keys()), noise)
      .map(([name, text]) => `${name}[${text}]`);
    const property = fc.property(fc.array(fc.oneof(step, noise), { maxLength: 2 }), noise, (steps, key) => {
      expect(compilesOrSaysWhy(() => parse(steps.join()))).toBe(true);
      expect(compilesOrSaysWhy(() => parseRuleKey(key))).toBe(true);
    });
    fc.assert(property, { numRuns: 4000 });
  });

  it.each([...'[]", a', '""', "a,", "a ,"])("does not hang on a long run of %j", (piece) => {
    const run = piece.repeat(5000);
    for (const text of [run, `roles[${run}]`, `roles["${run}x]`]) {
      expect(compilesOrSaysWhy(() => parse(text))).toBe(true);
      expect(compilesOrSaysWhy(() => parseRuleKey(text))).toBe(true);
    }
  });
});
