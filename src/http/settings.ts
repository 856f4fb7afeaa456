import { z } from "zod";
import {
  flag,
  integer,
  type ListenAddress,
  listenAddress,
  oneOrMore,
  parseDuration,
  parsed,
  section,
  text,
} from "../yaml/values.ts";
import type { YamlFile } from "../yaml/yaml-file.ts";
import type { Path } from "../yaml/yaml-values.ts";
import { type Certificate, CertificateError, readCertificate } from "./certificates.ts";

const YEAR = 365 * 86_400_000;

const pairSection = section({
  cert: text.describe("A PEM file: the certificate, then its intermediates"),
  key: text.describe("A PEM file of its private key, with no passphrase"),
});

const hstsSection = section({
  maxAge: parsed((written) => (written === "0" ? 0 : parseDuration(written)))
    .meta({ type: ["integer", "string"] })
    .prefault("365d")
    .describe("How long browsers keep to HTTPS; 0 makes them forget"),
  includeSubdomains: flag.prefault("false").describe("Also for every host below this one"),
  preload: flag.prefault("false").describe("Consent to being built into browsers"),
});

export const tlsSection = section({
  cert: text.optional().describe("A PEM file: the certificate, then its intermediates"),
  key: text.optional().describe("A PEM file of its private key, with no passphrase"),
  certificates: oneOrMore(pairSection)
    .optional()
    .describe("In place of cert and key: several, chosen by the host name that the client asks for"),
  http2: flag.prefault("true").describe("Offer HTTP/2 beside HTTP/1.1"),
  hsts: z
    .union([flag.transform((isOn) => (isOn ? hstsSection.parse({}) : undefined)), hstsSection])
    .optional()
    .describe("Send Strict-Transport-Security; true means for a year"),
  redirectFrom: listenAddress.optional().describe("A plain HTTP address that redirects everything to HTTPS"),
  publicPort: integer(1, 65535)
    .optional()
    .describe("The port that redirectFrom leads to. Default: that of listen"),
});

export interface Tls {
  readonly certificates: readonly Certificate[];
  readonly http2: boolean;
  /** The value of the header. */
  readonly hsts: string | undefined;
  readonly redirectFrom: ListenAddress | undefined;
  readonly publicPort: number | undefined;
}

/** Reads and checks the files that `tls:` names. */
export function readTls(source: YamlFile): Tls | undefined {
  const certificates = placesOfPairs(source).flatMap((path) => readPair(source, path) ?? []);
  const settings = source.peek(tlsSection, ["tls"]);
  if (settings === undefined) {
    return undefined;
  }
  const { cert, key, http2, hsts, redirectFrom, publicPort } = settings;
  if (settings.certificates !== undefined && (cert ?? key) !== undefined) {
    source.report(["tls", "certificates"], "write either `cert` and `key`, or `certificates`", "key");
  } else if (settings.certificates === undefined && (cert === undefined || key === undefined)) {
    source.report(["tls"], "`tls` needs both `cert` and `key`, or a list of `certificates`", "key");
  }
  if (hsts?.preload && !(hsts.includeSubdomains && hsts.maxAge >= YEAR)) {
    source.report(
      ["tls", "hsts", "preload"],
      "`preload` needs `includeSubdomains` and a `maxAge` of at least 365d",
    );
  }
  if (publicPort !== undefined && redirectFrom === undefined) {
    source.report(["tls", "publicPort"], "`publicPort` has no effect without `redirectFrom`", "key");
  }
  if (redirectFrom?.port && isListenAddress(source, redirectFrom)) {
    source.report(["tls", "redirectFrom"], "`listen` serves HTTPS on this address; choose another port");
  }
  return { certificates, http2, hsts: hsts && hstsHeader(hsts), redirectFrom, publicPort };
}

function placesOfPairs(source: YamlFile): Path[] {
  const list = ["tls", "certificates"];
  return Array.isArray(source.valueAt(list))
    ? source.keysAt(list).map((index) => [...list, index])
    : [["tls"], list];
}

function readPair(source: YamlFile, path: Path): Certificate | undefined {
  const cert = source.peek(text, [...path, "cert"]);
  const key = source.peek(text, [...path, "key"]);
  if (cert === undefined || key === undefined) {
    return undefined;
  }
  try {
    return readCertificate({ cert: source.resolve(cert), key: source.resolve(key) });
  } catch (error) {
    return source.blame(error instanceof CertificateError ? [...path, error.part] : path, error);
  }
}

function isListenAddress(source: YamlFile, { host, port }: ListenAddress): boolean {
  const listen = source.peek(listenAddress, ["listen"]);
  return listen?.host === host && listen.port === port;
}

function hstsHeader({ maxAge, includeSubdomains, preload }: z.output<typeof hstsSection>): string {
  return [
    `max-age=${Math.ceil(maxAge / 1000)}`,
    includeSubdomains && "includeSubDomains",
    preload && "preload",
  ]
    .filter(Boolean)
    .join("; ");
}
