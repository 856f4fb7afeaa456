import { statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { InputError, messageOf } from "../base/errors.ts";

/** The function that a plug-in's file exports. */
export async function importDefault<Plugin>(file: string, kind: string): Promise<Plugin> {
  let module: { default?: unknown };
  try {
    // The time makes a reload see a changed file; Node never imports one URL twice.
    module = await import(`${pathToFileURL(file)}?changed=${Math.floor(statSync(file).mtimeMs)}`);
  } catch (error) {
    throw new InputError(`cannot load this ${kind}: ${messageOf(error).split("\n")[0]}`);
  }
  if (typeof module.default !== "function") {
    throw new InputError("this file's default export must be a function");
  }
  return module.default as Plugin;
}
