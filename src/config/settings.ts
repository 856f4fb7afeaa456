import { z } from "zod";
import { parseAddressRange } from "../policy/addresses.ts";
import { realmSection } from "../realms/table.ts";
import { appSection } from "./app-settings.ts";
import { loginSection } from "./login-settings.ts";
import {
  duration,
  flag,
  identifier,
  listenAddress,
  listOf,
  parsed,
  parseUrl,
  permission,
  section,
  text,
} from "./values.ts";

/** All of gateway.yaml. */
export const settingsSchema = section({
  listen: listenAddress
    .prefault("127.0.0.1:8080")
    .describe("An address and port; a bare port is on 127.0.0.1"),
  store: parsed((written) => parseUrl(written, ["redis", "rediss"], "redis://127.0.0.1:6379"))
    .optional()
    .describe("A Redis URL. Default: the embedded store, in dataDir"),
  dataDir: text.default(".otemon").describe("The folder of the embedded store"),
  trustedProxies: listOf(parsed(parseAddressRange)).describe(
    "Only these peers may set X-Forwarded-* headers",
  ),
  login: loginSection.optional(),
  session: section({
    idle: duration.prefault("30m").describe("A session ends after this long without a request"),
    max: duration.prefault("12h").describe("A session ends this long after its login"),
  }).prefault({}),
  log: section({
    access: flag.default(true).describe("One line for each request"),
    level: z.enum(["debug", "info", "warn", "error", "silent"]).default("info"),
  }).prefault({}),
  realms: listOf(realmSection).describe("Where accounts come from, in the order in which they are asked"),
  roles: z
    .record(identifier, listOf(permission))
    .default({})
    .describe("The permissions that a role brings, whichever realm gave the role"),
  apps: z.record(identifier, appSection).describe("The apps behind the gateway, by name"),
});

export type Settings = z.output<typeof settingsSchema>;
