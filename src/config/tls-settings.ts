import type { z } from "zod";
import { oneOrMore, section, text } from "./values.ts";
import type { YamlFile } from "./yaml-file.ts";

export const tlsSection = section({
  certificates: oneOrMore(section({ cert: text, key: text })),
});

export type Tls = z.output<typeof tlsSection>;

/** Reads and checks the files that `tls:` names. */
export function readTls(source: YamlFile): Tls | undefined {
  return source.peek(tlsSection, ["tls"]);
}
