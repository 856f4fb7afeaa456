/** A request of a sign-in module's. It reaches only the app's own upstream. */
export interface SignInRequest {
  readonly method?: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Uint8Array;
}

/** The last reply, after any redirects within the app. */
export interface SignInReply {
  readonly status: number;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly text: string;
  /** The path and query that gave it. */
  readonly path: string;
}

export interface SignInContext {
  readonly username: string;
  readonly password: string;
  /** Sends the cookies that earlier replies have set. The browser gets them all in the end, sealed. */
  request(path: string, options?: SignInRequest): Promise<SignInReply>;
}

/**
 * The default export of a `signIn.module`. It gives `true`, or the path at which the app starts, if the app has
 * accepted the credentials, and `false` if it has refused them. Anything else, or an error, is a failure.
 */
export type SignInModule = (context: SignInContext) => boolean | string | Promise<boolean | string>;
