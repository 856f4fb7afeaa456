import { X509Certificate } from "node:crypto";
import { InputError } from "../base/errors.ts";
import { readTextFile } from "./text-file.ts";
import type { YamlFile } from "./yaml-file.ts";
import type { Path } from "./yaml-values.ts";

/** The PEM text of `file`, which the `ca` of the app or the realm at `owner` names. */
export function readAuthorities(source: YamlFile, owner: Path, file: string | undefined): string | undefined {
  if (file === undefined) {
    return undefined;
  }
  return source.attempt([...owner, "ca"], () => readPemCertificates(source.resolve(file)));
}

export function readPemCertificates(file: string): string {
  const pem = readTextFile(file);
  try {
    new X509Certificate(pem);
  } catch {
    throw new InputError("this file holds no PEM certificate");
  }
  return pem;
}
