import { X509Certificate } from "node:crypto";
import { readTextFile } from "../config/text-file.ts";
import type { YamlFile } from "../config/yaml-file.ts";
import type { Path } from "../config/yaml-values.ts";
import { InputError } from "../errors.ts";

/** The PEM text of the file that a realm's `ca` names. */
export function readAuthorities(source: YamlFile, realm: Path, file: string | undefined): string | undefined {
  if (file === undefined) {
    return undefined;
  }
  return source.attempt([...realm, "ca"], () => {
    const pem = readTextFile(source.resolve(file));
    try {
      new X509Certificate(pem);
    } catch {
      throw new InputError("this file holds no PEM certificate");
    }
    return pem;
  });
}
