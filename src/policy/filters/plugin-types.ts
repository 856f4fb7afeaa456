/** What a plug-in filter is told about a request. */
export interface FilterRequest {
  readonly method: string;
  readonly host: string;
  /** Decoded. Servers may read it in other ways, so leave deciding by path to the rule's pattern. */
  readonly path: string;
  readonly query: URLSearchParams;
  /** By lower-case name, without the gateway's own cookies. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** The client's address, past any trusted proxies. */
  readonly address: string;
  /** What stands between the brackets after the filter's name. */
  readonly parameters: readonly string[];
  /** Undefined if nobody is known. */
  readonly user: FilterUser | undefined;
}

export interface FilterUser {
  readonly name: string;
  readonly realm: string;
  /** False for someone who is only remembered. */
  readonly authenticated: boolean;
  readonly roles: readonly string[];
  readonly attributes: Readonly<Record<string, string>>;
  isPermitted(permission: string): boolean;
}

/** A plug-in filter's default export. Only `true` passes; `"login"` asks someone unknown to sign in. */
export type PluginFilter = (request: FilterRequest) => boolean | "login" | Promise<boolean | "login">;
