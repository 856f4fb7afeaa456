import { randomInt } from "node:crypto";
import { digestOf } from "../../base/secrets.ts";
import { plainName } from "../../policy/fold-case.ts";
import { networkOf } from "../../policy/network.ts";
import { currentStamp } from "../../realms/authenticate.ts";
import type { Identity } from "../../realms/directory.ts";
import type { AccountServices } from "../../sessions/services.ts";
import type { Origin } from "../audit.ts";
import { type FlowAwaiting, finishFlow } from "../flows.ts";
import { checkRestrictions, type Disproof, type Proof, trySecret } from "../proof.ts";
import { throttle } from "../throttle.ts";
import type { Contact } from "./channels.ts";

const HOUR = 3_600_000;
const ATTEMPTS_PER_CODE = 3;

/** The same for every contact, known or not. With three attempts a code, a guesser gets 15 in a million an hour. */
export async function throttleRequests(
  { store }: AccountServices,
  { address }: Origin,
  contact: Contact,
): Promise<void> {
  // A database may find one account under many spellings, which must not each get an allowance.
  const recipient = plainName(contact.address).replace(/^\+?0*/, "");
  await throttle(store, `codes from ${networkOf(address)}`, 20, HOUR);
  await throttle(store, `codes lately to ${recipient}`, 1, 30_000);
  await throttle(store, `codes to ${recipient}`, 5, HOUR);
}

export function newCode(): string {
  return String(randomInt(1_000_000)).padStart(6, "0");
}

/**
 * Six digits alone could be found from a digest at once; with the browser's secret they cannot.
 * With the stamp in it, a code dies when the password changes.
 */
export function digestOfCode(flowSecret: string, stamp: string, code: string): string {
  return digestOf(`${flowSecret} ${stamp} ${code.replace(/\s/g, "")}`);
}

/** The account that a code may be sent for, and the contact as its realm has it. */
export interface Recipient {
  readonly identity: Identity;
  readonly stamp: string;
  readonly contact: Contact;
}

export async function findRecipient(
  { directory }: AccountServices,
  realms: readonly string[],
  { channel, address }: Contact,
  purpose: "login" | "reset",
): Promise<Recipient | undefined> {
  for (const { plan, realm } of directory.realms.filter(({ plan }) => realms.includes(plan.name))) {
    const account = await realm.findByContact?.(channel, address);
    if (account === undefined) {
      continue;
    }
    if (account.disabled || (purpose === "reset" && realm.writes?.setPassword === undefined)) {
      return undefined;
    }
    // A database may match loosely (ü for u), so what was typed could be someone else's mailbox or phone.
    const contact = { channel, address: account.attributes[channel] ?? "" };
    const identity = await directory.identityOf([{ realm: plan.name, name: account.name }]);
    return contact.address === "" ? undefined : { identity, stamp: account.stamp, contact };
  }
  return undefined;
}

export function redeemCode(
  services: AccountServices,
  origin: Origin,
  { secret, flow: { contact, sent } }: { secret: string; flow: FlowAwaiting<"code"> },
  code: string,
): Promise<Proof | Disproof> {
  const { store, directory } = services;
  // Counted by contact: by the account's name, a lockout would show that the two belong together.
  return trySecret(services, origin, contact, async (): Promise<Proof | Disproof> => {
    const { count } = await store.count(`code-attempts:${digestOf(secret)}`, 1, 24 * HOUR);
    const stamp = sent === undefined ? "" : await currentStamp(directory, sent.identity);
    const isRight = count <= ATTEMPTS_PER_CODE && sent?.digest === digestOfCode(secret, stamp, code);
    if (!isRight || !(await finishFlow(store, secret))) {
      return { outcome: "wrongCode" };
    }
    const accounts = await Promise.all(
      sent.identity.principals.map((principal) => directory.find(principal)),
    );
    if (accounts.some((account) => account === undefined || account.disabled)) {
      return { outcome: "disabled" };
    }
    return checkRestrictions(services, sent.identity, stamp);
  });
}
