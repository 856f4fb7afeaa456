import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { jsonSchemas } from "../../src/config/json-schema.ts";
import { ROOT } from "../support/command.ts";
import { problemsOf } from "../support/config.ts";
import { USERS, writeConfig } from "../support/gateway.ts";

const read = (name) => readFileSync(join(ROOT, name), "utf8");
const schemas = jsonSchemas();

const ajv = new Ajv({ allowUnionTypes: true, strictTypes: true });

function faultsOf(name, text) {
  const validate = ajv.compile(schemas[name]);
  return validate(parse(text)) ? [] : validate.errors;
}

const CONFIG = `listen: 8080
trustedProxies:
log: { access: false, level: "\${LEVEL:-info}" }
login: { revealErrors: "\${REVEAL:-true}" }
realms:
  - { type: file, name: 2024, path: users.yaml }
roles:
  007: [42]
apps:
  wiki:
    upstream: \${WIKI:-http://127.0.0.1:9000}
    host: [a.example.com]
    mode: \${MODE:-enforce}
    identity: { X-User: name }
    responses: { forbidden: { status: 200, body: { code: 4003 } } }
    chains:
      /a: [authc, "roles[007]"]
      /**: anon
`;

const USERS_FILE = `users:
  007:
    password: ${USERS.alice.password}
    roles: [1]
    phone: 5550100
    disabled: true
`;

describe("the JSON Schemas", () => {
  it.each(Object.keys(schemas))("%s is current (`npm run schema` writes it)", (name) => {
    expect(JSON.parse(read(name))).toEqual(schemas[name]);
  });

  it("accept the repository's files", () => {
    expect(faultsOf("gateway.schema.json", read("gateway.yaml"))).toEqual([]);
    expect(faultsOf("users.schema.json", read("examples/demo/users.yaml"))).toEqual([]);
  });

  it("accept what the gateway does, with an editor's numbers and booleans and with references", async () => {
    expect(await problemsOf(writeConfig(CONFIG, { files: { "users.yaml": USERS_FILE } }))).toEqual([]);
    expect(faultsOf("gateway.schema.json", CONFIG)).toEqual([]);
    expect(faultsOf("users.schema.json", USERS_FILE)).toEqual([]);
  });

  it.each([
    ["listen:", "lisen:"],
    ["identity:", "identiy:"],
    ["path:", "paht:"],
    ["${MODE:-enforce}", "enforced"],
    ["type: file", "type: files"],
  ])("reject %s misspelt", (right, wrong) => {
    expect(faultsOf("gateway.schema.json", CONFIG.replace(right, wrong))).not.toEqual([]);
  });

  it("reject a misspelt key of a user", () => {
    expect(faultsOf("users.schema.json", USERS_FILE.replace("roles", "role"))).toMatchObject([
      { params: { additionalProperty: "role" } },
    ]);
  });
});
