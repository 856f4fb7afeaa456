/** An account, as a realm module describes it. */
export interface ModuleAccount {
  /** The one spelling of its name, which `find` is later asked for. */
  readonly name: string;
  /** Any text that stays with the account for life and is never used again, such as a primary key. */
  readonly id?: string | undefined;
  readonly roles?: readonly string[] | undefined;
  /** Wildcard permissions, such as `doc:read,write`. */
  readonly permissions?: readonly string[] | undefined;
  readonly disabled?: boolean | undefined;
  /** `name`, `email`, `phone`, and whatever else apps may be told. */
  readonly attributes?: Readonly<Record<string, string>> | undefined;
  /** Any text that changes when the password does. Only a digest of it is kept. */
  readonly stamp?: string | undefined;
}

/** An account, or nothing if there is none. */
export type ModuleAnswer = ModuleAccount | undefined | null | false;

/** A method that throws, takes longer than `timeout` or gives anything else makes the request a 503. */
export interface ModuleRealm {
  /** The account if the password is right, also if it is disabled. The password is never empty. */
  authenticate(username: string, password: string): ModuleAnswer | Promise<ModuleAnswer>;
  /** The account as it is now. Asked at login, and for live sessions once per `cache`. */
  find(name: string): ModuleAnswer | Promise<ModuleAnswer>;
  /** The one account with this email address or phone number. */
  findByContact?(channel: "email" | "phone", address: string): ModuleAnswer | Promise<ModuleAnswer>;
  /** Throws if the realm could not answer now. */
  probe?(): unknown;
  close?(): unknown;
}

export interface ModuleRealmContext {
  /** The folder of gateway.yaml, at which paths in `options` should start. */
  readonly folder: string;
  /**
   * Checks a password against any hash that describes itself, within the gateway's bound on hashing.
   * Call it with no hash for an unknown name: it then does the same work, and gives false.
   */
  verifyPassword(hash: string | undefined | null, password: string): Promise<boolean>;
  readonly log: Readonly<Record<"info" | "warn" | "error", (message: string) => void>>;
}

/** The default export of a realm module. Every single value in `options` arrives as text. */
export type ModuleRealmFactory<Options = Readonly<Record<string, unknown>>> = (
  options: Options,
  context: ModuleRealmContext,
) => ModuleRealm | Promise<ModuleRealm>;
