import { hash } from "node:crypto";
import { InputError } from "../base/errors.ts";
import { inputOf, type Owner } from "./bare.ts";
import { decodeBase64, decodeHex } from "./bytes.ts";
import type { CredentialSettings } from "./credentials.ts";
import { DIGEST_BYTES, type DigestAlgorithm, nodeNameOf } from "./digest.ts";

/** Rounds tried with every pattern, and with Shiro's own order, for which its password service chose 500,000. */
const SEARCHED_ROUNDS = { anyPattern: 2048, shiro: 500_000 } as const;

const SALT_STYLES = [undefined, "stored-base64", "username", "username+stored"] as const;
const SEPARATORS = ["", ":", "|", "$", "#", "-", "_"];
const ORDERS = [
  ["password"],
  ["password", "salt"],
  ["salt", "password"],
  ["password", "username"],
  ["username", "password"],
  ["username", "password", "salt"],
  ["username", "salt", "password"],
  ["salt", "username", "password"],
  ["salt", "password", "username"],
  ["password", "username", "salt"],
  ["password", "salt", "username"],
  ["salt", "password", "salt"],
];
const PATTERNS = [
  ...SEPARATORS.flatMap((separator) =>
    ORDERS.map((order) => order.map((name) => `{${name}}`).join(separator)),
  ),
  "{password}{{salt}}",
  "{password}{{username}}",
];

interface Reading {
  readonly algorithm: DigestAlgorithm;
  readonly encoding: "base64" | undefined;
  readonly expected: Buffer;
}

/**
 * The plainest settings under which `password` gives `stored`, with the realm's own private salt and pattern among
 * those tried. It holds the event loop for seconds, and so is for the command line only.
 */
export function findCredentials(
  stored: string,
  password: string,
  owner: Owner,
  current: CredentialSettings,
): CredentialSettings | undefined {
  if (stored === password) {
    return { algorithm: "plain" };
  }
  const reading = readDigest(stored);
  if (reading === undefined) {
    return undefined;
  }
  const layouts = layoutsFor(password, owner, current);
  const likeliest = layouts.filter(([, { pattern }]) =>
    [undefined, "{password}", current.pattern].includes(pattern),
  );
  const searches = [
    { layouts, rounds: SEARCHED_ROUNDS.anyPattern },
    { layouts: likeliest, rounds: Math.max(SEARCHED_ROUNDS.shiro, current.iterations ?? 0) },
  ];
  for (const { layouts, rounds } of searches) {
    for (const [input, layout] of layouts) {
      const iterations = roundsUntil(reading, input, rounds);
      if (iterations !== undefined) {
        const { algorithm, encoding } = reading;
        return { algorithm, iterations: iterations > 1 ? iterations : undefined, encoding, ...layout };
      }
    }
  }
  return undefined;
}

export function looksLikeDigest(stored: string): boolean {
  return readDigest(stored) !== undefined;
}

/** A digest's length names its algorithm. */
function readDigest(stored: string): Reading | undefined {
  const hex = decodeHex(stored.trimEnd());
  const expected = hex ?? decodeBase64(stored.trimEnd());
  const algorithms = Object.keys(DIGEST_BYTES) as DigestAlgorithm[];
  const algorithm = algorithms.find((each) => DIGEST_BYTES[each] === expected?.length);
  return expected && algorithm && { algorithm, encoding: hex ? undefined : "base64", expected };
}

/** Each different input to the first round, with the first settings that give it. */
function layoutsFor(
  password: string,
  owner: Owner,
  current: CredentialSettings,
): [Buffer, CredentialSettings][] {
  const { privateSalt, privateSaltBase64 } = current;
  const unpeppered: CredentialSettings[] = [
    ...SALT_STYLES.map((salt) => ({ salt })),
    ...(current.pattern ? SALT_STYLES.map((salt) => ({ pattern: current.pattern, salt })) : []),
    ...PATTERNS.map((pattern) => ({ pattern })),
    ...PATTERNS.map((pattern) => ({ pattern, salt: "stored-base64" as const })),
  ];
  const peppered = unpeppered.map((layout) => ({ ...layout, privateSalt, privateSaltBase64 }));
  const distinct = new Map<string, [Buffer, CredentialSettings]>();
  for (const layout of [...peppered, ...unpeppered]) {
    const input = inputIfAny(password, owner, layout);
    if (input !== undefined && !distinct.has(input.toString("hex"))) {
      distinct.set(input.toString("hex"), [input, layout]);
    }
  }
  return [...distinct.values()];
}

function inputIfAny(password: string, owner: Owner, layout: CredentialSettings): Buffer | undefined {
  try {
    return inputOf(layout, owner)(password);
  } catch (error) {
    // The salt is not base64.
    if (error instanceof InputError) {
      return undefined;
    }
    throw error;
  }
}

function roundsUntil({ algorithm, expected }: Reading, input: Buffer, most: number): number | undefined {
  const name = nodeNameOf(algorithm);
  let digest = input;
  for (let round = 1; round <= most; round++) {
    digest = hash(name, digest, "buffer");
    if (digest.equals(expected)) {
      return round;
    }
  }
  return undefined;
}
