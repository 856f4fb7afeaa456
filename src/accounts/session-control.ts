import type { Identity, Principal } from "../realms/identity.ts";

/** What a change to an account does to its sessions. */
export interface SessionControl {
  end(
    accounts: readonly Principal[],
    isSpared?: (session: { readonly id: string; readonly secondFactor: boolean }) => boolean,
  ): Promise<void>;
  /** `revise` gives undefined to leave a session be. */
  revise(accounts: readonly Principal[], revise: (identity: Identity) => Identity | undefined): Promise<void>;
  /** The realms of a sample of the sessions. */
  realmsInUse(): Promise<string[]>;
}
