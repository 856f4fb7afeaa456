import { z } from "zod";
import { newId, newSecret } from "../../base/secrets.ts";
import { isSameName, type Principal } from "../../realms/identity.ts";
import { noRestrictions, restrictionFields } from "./restrictions.ts";

const keptSignInSchema = z.object({
  app: z.string(),
  /** The name and password, under `secretKey`. */
  sealed: z.string(),
  /** The page for which they were given. They can be changed from there. */
  address: z.string(),
  givenAt: z.number(),
  isRefused: z.boolean().optional(),
});

/** What a person has given the gateway for signing in to one app. */
export type KeptSignIn = z.output<typeof keptSignInSchema>;

export function purposeOfSignIn(app: string): string {
  return `sign-in to ${app}`;
}

const linkSchema = z.object({
  realm: z.string(),
  name: z.string(),
  key: z.string().optional(),
  stamp: z.string().optional(),
  /**
   * `seen` in its realm, or only `presumed` to be there because of `rolesFrom`. A `gone` one has left its name
   * free, and a `former` one's name has since been taken or given up.
   */
  state: z.enum(["seen", "presumed", "gone", "former"]),
  /** The OpenID `sub` that this account gives the person, if it is the first of theirs to be asked for one. */
  sub: z.string(),
  isSubInUse: z.boolean().optional(),
  /** Links with the same value here have accepted one password together. */
  passwordGroup: z.string().optional(),
  /** The realm was asked to give the account a key. It is asked once: its file may not be the gateway's to keep. */
  wasOfferedKey: z.boolean().optional(),
  /** They serve the whole person, and end with the account through which they were given. */
  signIns: z.array(keptSignInSchema).optional(),
});

export const personSchema = z.object({
  /** Random, and never used again. */
  id: z.string(),
  links: z.array(linkSchema),
  /** Signs the cookies of the browsers in which this person has signed in. */
  deviceKey: z.string(),
  ...restrictionFields,
});

/** One of a person's accounts. */
export type Link = z.output<typeof linkSchema>;

/** The one record of a person, whichever realms they are in and whatever those call them. */
export type Person = z.output<typeof personSchema>;

export function newPerson(links: Link[]): Person {
  return { id: newId(), links, deviceKey: newSecret(), ...noRestrictions() };
}

export function isCurrent({ state }: Link): boolean {
  return state === "seen" || state === "presumed";
}

/** By name alone, so that each stands for whoever has the name now. */
export function accountsOf({ links }: Person): Principal[] {
  return links.filter(isCurrent).map(({ realm, name }) => ({ realm, name }));
}

export function linkTo({ links }: Person, account: Principal): Link | undefined {
  return links.find((link) => isCurrent(link) && isSameName(link, account));
}
