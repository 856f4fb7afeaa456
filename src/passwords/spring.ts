import { bcryptBehind, parseBcrypt } from "./bcrypt.ts";
import type { HashFormat } from "./format.ts";

/** Spring Security's DelegatingPasswordEncoder puts the encoder's name before an ordinary hash. */
export const springFormat: HashFormat = {
  prefixes: ["{bcrypt}"],
  shape: bcryptBehind(/\{bcrypt\}/),
  parse: (stored) => parseBcrypt(stored.slice("{bcrypt}".length)),
};
