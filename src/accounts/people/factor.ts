import { z } from "zod";
import type { SecretKeys } from "../../base/secret-keys.ts";
import { shortDigestOf } from "../../base/secrets.ts";

export const factorSchema = z.object({
  /** In base32 or, under `secretKey`, the factor's id, a space, and the sealed secret. */
  secret: z.string(),
  lastStep: z.number(),
  recoveryDigests: z.array(z.string()),
});

export type Factor = z.output<typeof factorSchema>;

export const FACTOR_PURPOSE = "second factor";

/** The same whether the secret is sealed or not, and known without the key. */
export function idOfFactor({ secret }: Pick<Factor, "secret">): string {
  return secret.includes(" ") ? secret.slice(0, secret.indexOf(" ")) : shortDigestOf(secret);
}

/** Throws if the secret is sealed with a key that is not here: that must never pass for "no factor". */
export function secretOfFactor(keys: SecretKeys, { secret }: Factor): string {
  return keys.open(withoutId(secret), FACTOR_PURPOSE);
}

export function canOpenFactor(keys: SecretKeys, { secret }: Factor): boolean {
  return keys.canOpen(withoutId(secret));
}

export function sealFactor(keys: SecretKeys, factor: Factor): Factor {
  const stored = withoutId(factor.secret);
  const sealed = keys.reseal(stored, FACTOR_PURPOSE);
  return sealed === stored ? factor : { ...factor, secret: `${idOfFactor(factor)} ${sealed}` };
}

function withoutId(secret: string): string {
  return secret.slice(secret.indexOf(" ") + 1);
}
