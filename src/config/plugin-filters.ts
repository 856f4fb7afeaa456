import { statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { InputError, messageOf } from "../base/errors.ts";
import type { FilterType } from "../policy/chain.ts";
import { pluginFilter } from "../policy/filters/plugin.ts";
import type { PluginFilter } from "../policy/filters/plugin-types.ts";
import { FILTERS } from "../policy/filters/table.ts";
import { text } from "../yaml/values.ts";
import type { YamlFile } from "../yaml/yaml-file.ts";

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
      file && (await importFilter(source.resolve(file)).catch((error) => source.blame(path, error)));
    // One that failed to load is still a known name, so that each rule using it is not reported as well.
    filters.set(name, pluginFilter(name, plugin || (() => false)));
  }
  return filters;
}

async function importFilter(file: string): Promise<PluginFilter> {
  let module: { default?: unknown };
  try {
    // The time makes a reload see a changed file; Node never imports one URL twice.
    module = await import(`${pathToFileURL(file)}?changed=${Math.floor(statSync(file).mtimeMs)}`);
  } catch (error) {
    throw new InputError(`cannot load this filter: ${messageOf(error).split("\n")[0]}`);
  }
  if (typeof module.default !== "function") {
    throw new InputError("this file's default export must be a function");
  }
  return module.default as PluginFilter;
}
