import { HOP_BY_HOP, namedByConnection } from "../http/header-names.ts";
import { setsOwnCookie } from "../policy/own-cookies.ts";

/**
 * The app's headers as a flat list, without those that end at the gateway.
 * A `Trailer` header goes on only where trailers can follow.
 */
export function copyFromApp(
  raw: readonly string[],
  connection: string | undefined,
  hasTrailers: boolean,
): string[] {
  const hopByHop = namedByConnection(connection);
  const copy: string[] = [];
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index] ?? "";
    const value = raw[index + 1] ?? "";
    const lowerCase = name.toLowerCase();
    const isDropped =
      HOP_BY_HOP.has(lowerCase) ||
      hopByHop.has(lowerCase) ||
      (lowerCase === "set-cookie" && setsOwnCookie(value)) ||
      (lowerCase === "trailer" && !hasTrailers);
    if (!isDropped) {
      copy.push(name, value);
    }
  }
  return copy;
}

/** In place of the app's own, since browsers heed only the first (RFC 6797, section 8.1). */
export function setHsts(headers: string[], value: string | undefined): void {
  if (value === undefined) {
    return;
  }
  for (let index = headers.length - 2; index >= 0; index -= 2) {
    if (headers[index]?.toLowerCase() === "strict-transport-security") {
      headers.splice(index, 2);
    }
  }
  headers.push("Strict-Transport-Security", value);
}
