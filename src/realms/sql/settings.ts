import { isIP } from "node:net";
import { z } from "zod";
import { InputError } from "../../base/errors.ts";
import { flag, integer, parsed, parseUrl, section, text } from "../../yaml/values.ts";
import type { YamlFile } from "../../yaml/yaml-file.ts";
import type { Path } from "../../yaml/yaml-values.ts";
import { commonRealmKeys, passwordKeys, remoteKeys } from "../realm.ts";
import { type Dialect, parseStatement, type Statement } from "./statement.ts";

const databaseUrl = parsed((written) => {
  const url = parseUrl(
    written,
    ["mysql", "mariadb", "postgres", "postgresql"],
    "mysql://user:password@host/app",
  );
  try {
    decodeURIComponent(url.href);
  } catch {
    throw new InputError("this URL holds a `%` that starts no escape; write it as `%25`");
  }
  return url;
});

export const sqlSection = section({
  type: z.literal("sql").describe("Accounts in MySQL, MariaDB or PostgreSQL"),
  ...commonRealmKeys,
  url: databaseUrl.describe("mysql://user:password@host/database, or postgres://"),
  ca: text.optional().describe("A PEM file: connect over TLS, and trust only these authorities"),
  account: text.describe(
    "Finds :username. Columns: password, username, salt, disabled, roles, permissions; others are attributes",
  ),
  idColumn: text
    .optional()
    .describe("A column of `account` that never changes and is never used again, such as the primary key"),
  roles: text.optional().describe("Gives the roles of :username, one a row"),
  permissions: text.optional().describe("Gives the permissions of :username, or of each :role, one a row"),
  splitPermissions: flag.prefault("false").describe("Each row of `permissions` is a comma-separated list"),
  accountByEmail: text.optional().describe("Gives the username that has :email"),
  accountByPhone: text.optional().describe("Gives the username that has :phone"),
  register: text.optional().describe("Adds an account from :username, :password, :email and :disabled"),
  grantRole: text.optional().describe("Gives :role to the new account :username"),
  updatePassword: text.optional().describe("Stores the hash :password for :username"),
  updateDisabled: text.optional().describe("Stores :disabled, 1 or 0, for :username"),
  ...passwordKeys,
  ...remoteKeys,
  connections: integer(1, 1000).prefault("10").describe("The most connections that each process opens"),
});

export type SqlSettings = z.output<typeof sqlSection>;

/** The parameters that each query may have, and those that it must. */
const PARAMETERS = {
  account: { may: ["username"], must: ["username"] },
  roles: { may: ["username"], must: ["username"] },
  permissions: { may: ["username", "role"], must: [] },
  accountByEmail: { may: ["email"], must: ["email"] },
  accountByPhone: { may: ["phone"], must: ["phone"] },
  register: { may: ["username", "password", "email", "disabled"], must: ["username", "password"] },
  grantRole: { may: ["username", "role"], must: ["username", "role"] },
  updatePassword: { may: ["username", "password"], must: ["username", "password"] },
  updateDisabled: { may: ["username", "disabled"], must: ["username", "disabled"] },
} as const;

type QueryName = keyof typeof PARAMETERS;
export type Queries = Partial<Record<QueryName, Statement>> & { readonly account: Statement };

export function dialectOf(url: URL): Dialect {
  return url.protocol.startsWith("postgres") ? "postgres" : "mysql";
}

export function readQueries(source: YamlFile, path: Path, settings: SqlSettings): Queries | undefined {
  const queries: Partial<Record<QueryName, Statement>> = {};
  for (const key of Object.keys(PARAMETERS) as QueryName[]) {
    const sql = settings[key];
    if (sql !== undefined) {
      queries[key] = source.attempt([...path, key], () => readQuery(key, sql, dialectOf(settings.url)));
    }
  }
  if (settings.upgradeHashes && settings.updatePassword === undefined) {
    source.report([...path, "upgradeHashes"], "`upgradeHashes` needs an `updatePassword` query");
  }
  if (settings.grantRole !== undefined && settings.register === undefined) {
    source.report([...path, "grantRole"], "`grantRole` needs a `register` query");
  }
  if (
    settings.ca !== undefined &&
    [...settings.url.searchParams.keys()].some((key) => key.startsWith("ssl"))
  ) {
    source.report([...path, "ca"], "give `ca` or the URL's own TLS parameters, not both");
  }
  // Given an address, the MySQL driver checks the certificate against `localhost`.
  const isAddress = isIP(settings.url.hostname.replace(/^\[|\]$/g, "")) !== 0;
  if (settings.ca !== undefined && isAddress && dialectOf(settings.url) === "mysql") {
    source.report([...path, "url"], "with `ca`, a mysql:// URL needs a host name, not an address");
  }
  return queries.account && { ...queries, account: queries.account };
}

function readQuery(key: QueryName, sql: string, dialect: Dialect): Statement {
  const { may, must } = PARAMETERS[key];
  const statement = parseStatement(sql, dialect, may);
  const missing = must.find((name) => !statement.parameters.includes(name));
  if (missing !== undefined || statement.parameters.length === 0) {
    throw new InputError(
      `this query must use \`:${missing ?? may.join("` or `:")}\`, with no quotes around it`,
    );
  }
  return statement;
}
