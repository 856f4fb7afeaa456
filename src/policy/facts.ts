import type { PermissionSet } from "./permission.ts";

/** What the rules may know about a request. */
export interface RequestFacts {
  readonly method: string;
  /** The request target, as it was sent. */
  readonly target: string;
  /** From the Host header: lower case, with no port and no final dot. Empty if there was none. */
  readonly host: string;
  /** The host and port in the browser's address bar, which a trusted proxy may have taken out of Host. */
  readonly publicHost: string;
  /** The port that the client asked for, which behind a load balancer is not the one listened on. */
  readonly port: number;
  /** Whether the client used HTTPS. */
  readonly secure: boolean;
  /** The client's address, past any trusted proxies. */
  readonly address: string;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>> & {
    readonly host?: string | undefined;
    readonly authorization?: string | undefined;
  };
}

/** Someone known. */
export interface Subject {
  readonly name: string;
  readonly realm: string;
  /** False for someone who is only remembered. */
  readonly authenticated: boolean;
  /** Gave a second factor in this session. */
  readonly secondFactor?: boolean;
  /** Who is really there, while they act as this subject. */
  readonly runAsBy?: string;
  readonly roles: ReadonlySet<string>;
  readonly permissions: PermissionSet;
  /** Whatever else the realm knows, such as `name` and `email`. */
  readonly attributes: Readonly<Record<string, string>>;
}
