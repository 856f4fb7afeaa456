import { writeFileSync } from "node:fs";
import { jsonSchemas } from "../src/config/json-schema.ts";
import { referencePage } from "./reference.ts";

for (const [name, schema] of Object.entries(jsonSchemas())) {
  writeFileSync(new URL(`../${name}`, import.meta.url), `${JSON.stringify(schema, undefined, 2)}\n`);
  console.log(`wrote ${name}`);
}
writeFileSync(new URL("../docs/reference.md", import.meta.url), referencePage());
console.log("wrote docs/reference.md");
