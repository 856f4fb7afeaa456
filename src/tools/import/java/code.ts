import type { Placeholders } from "../placeholders.ts";
import { Classes } from "./classes.ts";
import { Constants } from "./constants.ts";
import type { JavaFile } from "./outline.ts";

/** All the Java of the input, and the means to work out its values. */
export interface Code {
  readonly classes: Classes;
  readonly constants: Constants;
  readonly placeholders: Placeholders;
}

export function codeOf(files: readonly JavaFile[], placeholders: Placeholders): Code {
  const classes = new Classes(files);
  return { classes, constants: new Constants(classes, placeholders), placeholders };
}
