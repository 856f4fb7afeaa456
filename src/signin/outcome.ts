/** The app gave no usable answer. That says nothing of the credentials. The message holds no secret. */
export class SignInFailure extends Error {
  override readonly name: string = "SignInFailure";
  readonly isTimeout: boolean;

  constructor(message: string, isTimeout = false) {
    super(message);
    this.isTimeout = isTimeout;
  }
}

export const OBSTACLES = ["captcha", "secondStep", "noForm", "notPosted", "elsewhere", "notKept"] as const;

/** Why the gateway cannot sign in for the person, who may still be able to. */
export type Obstacle = (typeof OBSTACLES)[number];

/** What the app made of one set of credentials. */
export type Trial =
  | {
      readonly result: "accepted";
      readonly landing: string;
      readonly formPath?: string | undefined;
      readonly signature?: string | undefined;
    }
  | { readonly result: "refused" }
  | {
      readonly result: "unfillable";
      readonly obstacle: Obstacle;
      /** For the log. */
      readonly reason: string;
      /** Where the person can go on, with the cookies that have been set so far. */
      readonly continueAt?: string | undefined;
    }
  | { readonly result: "failed"; readonly reason: string; readonly isTimeout: boolean };
