import { parsed, parseUrl } from "./values.ts";
import type { YamlFile } from "./yaml-file.ts";

export const storeSection = parsed((written) =>
  parseUrl(written, ["redis", "rediss"], "redis://127.0.0.1:6379"),
);

export type StoreSettings = URL;

export function readStore(source: YamlFile): StoreSettings | undefined {
  return source.peek(storeSection, ["store"]);
}
