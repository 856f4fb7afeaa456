import type { FilterType } from "../policy/chain.ts";
import { pluginFilter } from "../policy/filters/plugin.ts";
import type { PluginFilter } from "../policy/filters/plugin-types.ts";
import { FILTERS } from "../policy/filters/table.ts";
import { text } from "../yaml/values.ts";
import type { YamlFile } from "../yaml/yaml-file.ts";
import { importDefault } from "./plugin-import.ts";

/** The built-in filters, and those of the top-level `filters:` map. */
export async function loadFilters(source: YamlFile): Promise<ReadonlyMap<string, FilterType>> {
  const filters = new Map(FILTERS);
  for (const name of source.namesAt(["filters"])) {
    const path = ["filters", name];
    if (filters.has(name) || !/^[A-Za-z][\w-]*$/.test(name)) {
      source.report(path, "a filter's name is letters and digits, and not that of a built-in one", "key");
      continue;
    }
    const file = source.peek(text, path);
    const plugin =
      file &&
      (await importDefault<PluginFilter>(source.resolve(file), "filter").catch((error) =>
        source.blame(path, error),
      ));
    // One that failed to load is still a known name, so that each rule using it is not reported as well.
    filters.set(name, pluginFilter(name, plugin || (() => false)));
  }
  return filters;
}
