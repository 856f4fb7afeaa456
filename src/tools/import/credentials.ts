import type { Bean } from "./beans.ts";
import type { Report } from "./report.ts";
import type { Tree } from "./yaml-text.ts";

/** How a realm compared passwords. `settings` are the gateway's `credentials`. */
export type Matcher =
  | { readonly kind: "plain" | "unknown"; readonly settings?: undefined }
  | { readonly kind: "digest" | "selfDescribing"; readonly settings: Record<string, Tree> };

export function readMatcher(realm: Bean, report: Report): Matcher {
  const matcher = realm.child("credentialsMatcher");
  if (matcher === undefined || matcher.shiroClass === "SimpleCredentialsMatcher") {
    return { kind: "plain" };
  }
  if (matcher.shiroClass === "PasswordMatcher") {
    return { kind: "selfDescribing", settings: readPrivateSalt(matcher, report) };
  }
  const settings = readDigest(matcher);
  if (settings !== undefined && matcher.shiroClass !== undefined) {
    return { kind: "digest", settings };
  }
  const guess = settings === undefined ? "" : `; its settings suggest ${describeCredentials(settings)}`;
  matcher.dismiss();
  report.note(
    matcher.line || realm.lineOf("credentialsMatcher"),
    `the credentials matcher ${matcher.label} is not carried over: it is the app's own, or its settings cannot be read${guess}`,
  );
  return { kind: "unknown" };
}

export function describeCredentials(settings: Readonly<Record<string, Tree>>): string {
  const pairs = Object.entries(settings).flatMap(([key, value]) =>
    typeof value === "string" ? `${key}: ${value}` : [],
  );
  return `\`credentials: { ${pairs.join(", ")} }\``;
}

function readDigest(matcher: Bean): Record<string, Tree> | undefined {
  const fixed = /^(Md5|Sha\d+)CredentialsMatcher$/.exec(matcher.shiroClass ?? "")?.[1];
  const name = matcher.text("hashAlgorithmName") ?? fixed ?? matcher.text("constructor") ?? "";
  const algorithm = name
    .toUpperCase()
    .replace(/^SHA$/, "SHA1")
    .replace(/^SHA-?/, "SHA-");
  const iterations = matcher.text("hashIterations") ?? "1";
  const isHex = matcher.text("storedCredentialsHexEncoded")?.toLowerCase() ?? "true";
  if (
    !/^(?:MD5|SHA-(?:1|256|384|512))$/.test(algorithm) ||
    !/^-?\d{1,7}$/.test(iterations) ||
    !/^(?:true|false)$/.test(isHex)
  ) {
    return undefined;
  }
  return {
    algorithm,
    iterations: String(Math.max(1, Number(iterations))),
    encoding: isHex === "true" ? "hex" : "base64",
  };
}

function readPrivateSalt(matcher: Bean, report: Report): Record<string, Tree> {
  const service = matcher.child("passwordService")?.child("hashService");
  // These shape new hashes only. A stored one says what it is.
  for (const property of ["hashAlgorithmName", "hashIterations", "generatePublicSalt"]) {
    service?.take(property);
  }
  const property = ["privateSalt", "parameters[SimpleHash.secretSalt]"].find((each) => service?.take(each));
  if (service === undefined || property === undefined) {
    return {};
  }
  const meaning = `the private salt on ${report.place(service.lineOf(property))}, its bytes in base64`;
  return { privateSaltBase64: report.variable("PRIVATE_SALT", meaning) };
}
