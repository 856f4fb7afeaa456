import type { z } from "zod";
import { checkIdentifier, parsed } from "../yaml/values.ts";
import type { Permission } from "./permission.ts";
import { parsePermission } from "./permission.ts";

export const permission: z.ZodType<Permission, string> = parsed((written) =>
  parsePermission(checkIdentifier(written)),
);
