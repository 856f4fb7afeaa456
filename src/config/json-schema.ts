import { z } from "zod";
import { usersFileSchema } from "../realms/users-file.ts";
import { settingsSchema } from "./settings.ts";

type JsonSchema = z.core.JSONSchema.BaseSchema;

const REFERENCE: JsonSchema = { type: "string", pattern: "\\$\\{.+\\}" };

/** The JSON Schemas that editors read, by file name. They know keys and shapes; `otemon check` knows the rest. */
export function jsonSchemas(): Record<string, JsonSchema> {
  return {
    "gateway.schema.json": convert(settingsSchema, "Otemon gateway.yaml", { hasReferences: true }),
    "users.schema.json": convert(usersFileSchema, "Otemon users file", { hasReferences: false }),
  };
}

function convert(
  schema: z.ZodType,
  title: string,
  { hasReferences }: { hasReferences: boolean },
): JsonSchema {
  const converted = z.toJSONSchema(schema, {
    target: "draft-7",
    io: "input",
    override({ jsonSchema }) {
      // Keys are always text, so this says nothing.
      delete jsonSchema.propertyNames;
      if (jsonSchema.enum !== undefined && hasReferences) {
        allowReference(jsonSchema);
      } else if (jsonSchema.enum === undefined && jsonSchema.const === undefined) {
        allowAnyScalar(jsonSchema);
      }
    },
  });
  return { $schema: converted.$schema, title, ...converted };
}

/** The gateway reads `007` and `true` as text, but an editor's parser makes them a number and a boolean. */
function allowAnyScalar(schema: JsonSchema): void {
  if (schema.anyOf !== undefined) {
    // Each branch is widened on its own.
    delete schema.type;
  } else if (schema.type === "string") {
    Object.assign(schema, { type: ["string", "number", "boolean"] });
  }
}

function allowReference(schema: JsonSchema): void {
  schema.anyOf = [{ enum: schema.enum }, REFERENCE];
  delete schema.enum;
  delete schema.type;
}
