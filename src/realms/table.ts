import { z } from "zod";
import { suggest } from "../base/suggest.ts";
import { fileRealm } from "./file.ts";
import { htpasswdRealm } from "./htpasswd.ts";
import { ldapRealm } from "./ldap/realm.ts";
import { moduleRealm } from "./module.ts";
import { oidcRealm } from "./oidc/realm.ts";
import type { commonRealmKeys, RealmType } from "./realm.ts";
import { sqlRealm } from "./sql/realm.ts";

export const REALM_TYPES: ReadonlyMap<string, RealmType> = new Map(
  Object.entries({
    file: fileRealm,
    htpasswd: htpasswdRealm,
    sql: sqlRealm,
    ldap: ldapRealm,
    oidc: oidcRealm,
    module: moduleRealm,
  }),
);

type CommonSettings = z.output<z.ZodObject<typeof commonRealmKeys>> & { readonly type: string };

const schemas = [...REALM_TYPES.values()].map(({ schema }) => schema) as [z.ZodObject];

/** One entry of `realms:`. */
export const realmSection = z.discriminatedUnion("type", schemas, {
  error: ({ code, input }) => (code === "invalid_union" ? describeUnknownType(input) : undefined),
}) as z.ZodType as z.ZodType<CommonSettings>;

function describeUnknownType(entry: unknown): string {
  const type = z.object({ type: z.string() }).safeParse(entry).data?.type;
  const types = [...REALM_TYPES.keys()];
  return type === undefined
    ? `a realm needs a \`type\`, one of: ${types.join(", ")}`
    : `unknown realm type \`${type}\`${suggest(type, types)}`;
}
