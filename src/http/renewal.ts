import { messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { displayPath } from "../yaml/problems.ts";
import { watchFiles } from "../yaml/watch.ts";
import { type Certificate, readCertificate } from "./certificates.ts";

/**
 * Calls `onRenewal` with the whole list whenever the files of one certificate have become a new, sound pair.
 * Returns a function that stops it.
 */
export function watchCertificates(
  initial: readonly Certificate[],
  log: Log,
  onRenewal: (certificates: readonly Certificate[]) => void,
): () => void {
  let current = initial;
  const stops = initial.map((certificate, index) => {
    const { files, fingerprint } = certificate;
    const file = displayPath(files.cert);
    warnIfExpired(certificate, log);
    return watchFiles([files.cert, files.key], fingerprint, () => {
      try {
        const renewed = readCertificate(files);
        current = current.with(index, renewed);
        onRenewal(current);
        log.info({ file, validTo: renewed.leaf.validTo }, "certificate reloaded");
        warnIfExpired(renewed, log);
      } catch (error) {
        log.error({ file }, `certificate not reloaded, the old one stays in use: ${messageOf(error)}`);
      }
    });
  });
  return () => {
    for (const stop of stops) {
      stop();
    }
  };
}

/** Not an error: one expired certificate must not keep the other hosts from being served. */
function warnIfExpired({ files, leaf }: Certificate, log: Log): void {
  if (Date.parse(leaf.validTo) < Date.now()) {
    log.warn(`the certificate in ${displayPath(files.cert)} expired on ${leaf.validTo}`);
  }
}
