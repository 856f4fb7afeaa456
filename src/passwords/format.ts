/** A stored password, parsed: it says whether a typed one is the same. */
export interface PasswordHash {
  /** Hashes that take as long to check as each other have the same cost, such as `argon2id m=47104,t=1,p=1`. */
  readonly cost: string;
  /** In constant time, and off the event loop if it is slow. Call it through `Hasher`, which bounds the work. */
  verify(password: string): Promise<boolean>;
}

/** A way of writing a hash that names itself. */
export interface HashFormat {
  readonly prefixes: readonly string[];
  /** In a realm of clear text, a value with the prefix and another shape is a password that happens to start so. */
  readonly shape?: RegExp;
  /** Throws an InputError, which never quotes the hash, if it is malformed. */
  parse(stored: string, privateSalt?: Buffer): PasswordHash;
}
