import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { createSecureContext, type SecureContext, type SecureContextOptions } from "node:tls";
import { InputError, messageOf } from "../base/errors.ts";
import { displayPath } from "../yaml/problems.ts";
import { readTextFile } from "../yaml/text-file.ts";
import { fingerprint } from "../yaml/watch.ts";

export interface CertificateFiles {
  readonly cert: string;
  readonly key: string;
}

/** A certificate and its key, known to belong together. */
export interface Certificate {
  readonly files: CertificateFiles;
  /** Of the files, from before they were read. */
  readonly fingerprint: string;
  readonly leaf: X509Certificate;
  readonly options: SecureContextOptions;
  readonly context: SecureContext;
}

const PROTOCOL_OPTIONS: SecureContextOptions = { minVersion: "TLSv1.2", honorCipherOrder: true };

/** A fault in one file of a pair. */
export class CertificateError extends InputError {
  readonly part: keyof CertificateFiles;

  constructor(part: keyof CertificateFiles, message: string) {
    super(message);
    this.part = part;
  }
}

export function readCertificate(files: CertificateFiles): Certificate {
  const known = fingerprint([files.cert, files.key]);
  const cert = readPart(files, "cert");
  const leaf = parseLeaf(cert, files.cert);
  const key = readPart(files, "key");
  if (!leaf.checkPrivateKey(parseKey(key, files.key))) {
    throw new CertificateError(
      "key",
      `${displayPath(files.key)} is not the key of the first certificate in ${displayPath(files.cert)}`,
    );
  }
  const options = { ...PROTOCOL_OPTIONS, cert, key };
  try {
    return { files, fingerprint: known, leaf, options, context: createSecureContext(options) };
  } catch (error) {
    throw new CertificateError("cert", `${displayPath(files.cert)} cannot be used: ${messageOf(error)}`);
  }
}

/** The first that spells the name out, else the first whose wildcard covers it, else the first of all. */
export function chooseCertificate(
  certificates: readonly Certificate[],
  serverName: string,
): Certificate | undefined {
  const name = serverName.replace(/\.$/, "");
  // `checkHost` throws on some text that a client can send.
  if (certificates.length === 1 || !/^\w[\w.-]*$/.test(name)) {
    return certificates[0];
  }
  return (
    certificates.find(({ leaf }) => leaf.checkHost(name, { wildcards: false })) ??
    certificates.find(({ leaf }) => leaf.checkHost(name, { partialWildcards: false })) ??
    certificates[0]
  );
}

/**
 * For a client that names no host. Node adds the certificate chosen by SNI to this one, replacing it only if
 * their keys are of one type. Otherwise OpenSSL may prefer this one for every host, so there can be none.
 */
export function defaultOptions(certificates: readonly Certificate[]): SecureContextOptions {
  const keyTypes = new Set(certificates.map(({ leaf }) => leaf.publicKey.asymmetricKeyType));
  return (keyTypes.size === 1 && certificates[0]?.options) || PROTOCOL_OPTIONS;
}

function readPart(files: CertificateFiles, part: keyof CertificateFiles): string {
  try {
    return readTextFile(files[part]);
  } catch (error) {
    const isUnreadable = messageOf(error).startsWith("cannot read");
    throw new CertificateError(
      part,
      isUnreadable
        ? messageOf(error)
        : `${displayPath(files[part])} is not PEM text; convert it from DER or PKCS #12`,
    );
  }
}

function parseLeaf(pem: string, file: string): X509Certificate {
  try {
    return new X509Certificate(pem);
  } catch {
    throw new CertificateError("cert", `${displayPath(file)} holds no PEM certificate`);
  }
}

function parseKey(pem: string, file: string): KeyObject {
  if (/^(?:-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(pem)) {
    throw new CertificateError("key", `${displayPath(file)} is encrypted; save the key without a passphrase`);
  }
  try {
    return createPrivateKey(pem);
  } catch {
    throw new CertificateError("key", `${displayPath(file)} holds no PEM private key`);
  }
}
