import { writeFileSync } from "node:fs";
import { jsonSchemas } from "../src/config/json-schema.ts";

for (const [name, schema] of Object.entries(jsonSchemas())) {
  writeFileSync(new URL(`../${name}`, import.meta.url), `${JSON.stringify(schema, undefined, 2)}\n`);
  console.log(`wrote ${name}`);
}
