import type { Config } from "../../config/load.ts";
import { inFileOrder } from "../../yaml/problems.ts";
import { adminOrigin } from "./admin-origin.ts";
import { decomposedAccents } from "./decomposed-accents.ts";
import { clearTextPasswords, publicAddress } from "./exposure.ts";
import { foreignSyntax } from "./foreign-syntax.ts";
import { loosePosts } from "./loose-post.ts";
import { openFolders } from "./open-folder.ts";
import { openSuffixes } from "./open-suffix.ts";
import { redirectLoops } from "./redirect-loops.ts";
import { samePasswordInClear, sealingWithoutUpstream } from "./sign-in.ts";
import { unheldRights } from "./unheld-rights.ts";
import { unreachableRules } from "./unreachable.ts";
import type { Check, Warning } from "./warning.ts";

const CHECKS: readonly Check[] = [
  unreachableRules,
  foreignSyntax,
  openFolders,
  decomposedAccents,
  openSuffixes,
  unheldRights,
  redirectLoops,
  loosePosts,
  clearTextPasswords,
  publicAddress,
  adminOrigin,
  sealingWithoutUpstream,
  samePasswordInClear,
];

/** Every warning about a valid configuration, in file order. It does no I/O. */
export async function findWarnings(config: Config): Promise<Warning[]> {
  const found = await Promise.all(CHECKS.map((check) => check(config)));
  return inFileOrder(found.flat());
}
