import type { z } from "zod";
import type { FilterType } from "../policy/chain.ts";
import { section } from "./values.ts";
import type { YamlFile } from "./yaml-file.ts";

export const providerSection = section({});

export type ProviderSettings = z.output<typeof providerSection>;

export interface ProviderContext {
  readonly source: YamlFile;
  readonly filters: ReadonlyMap<string, FilterType>;
  readonly realmNames: readonly string[];
}

export function compileProvider({ source }: ProviderContext): ProviderSettings | undefined {
  return source.peek(providerSection, ["oidc"]);
}
