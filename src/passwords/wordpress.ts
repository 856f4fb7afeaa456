import { createHmac } from "node:crypto";
import { bcryptBehind, parseBcrypt } from "./bcrypt.ts";
import type { HashFormat, PasswordHash } from "./format.ts";

export const wordpressFormat: HashFormat = {
  prefixes: ["$wp$"],
  shape: bcryptBehind(/\$wp/),
  parse: parseWordpress,
};

/** WordPress 6.8 and later give bcrypt a digest of the password, since bcrypt reads only 72 bytes. */
function parseWordpress(stored: string): PasswordHash {
  const { cost, verify } = parseBcrypt(stored.slice("$wp".length));
  return {
    cost,
    verify: (password) => verify(createHmac("sha384", "wp-sha384").update(password).digest("base64")),
  };
}
