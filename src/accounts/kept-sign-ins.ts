import { z } from "zod";
import type { SecretKeys } from "../base/secret-keys.ts";
import type { Principal } from "../realms/identity.ts";
import type { RecordFormat } from "../store/records.ts";
import { recordFormat } from "../store/records.ts";
import type { Credentials } from "./login/realm-answers.ts";
import { assignKeys } from "./people/lasting-names.ts";
import { type KeptSignIn, linkTo, type Person, purposeOfSignIn } from "./people/person.ts";
import type { AccountServices } from "./services.ts";

export const CREDENTIALS_FORMAT: RecordFormat<Credentials> = recordFormat(
  1,
  z.object({ username: z.string(), password: z.string() }),
);

/** The latest for each app. */
export function signInsOf({ links }: Person): KeptSignIn[] {
  const all = links.flatMap(({ state, signIns = [] }) => (state === "seen" ? signIns : []));
  return [
    ...new Map(
      all.sort((one, other) => one.givenAt - other.givenAt).map((kept) => [kept.app, kept]),
    ).values(),
  ];
}

/** Throws if they were sealed with a key that is not here. */
export function openSignIn(keys: SecretKeys, { app, sealed }: KeptSignIn): Credentials | undefined {
  return CREDENTIALS_FORMAT.decode(keys.open(sealed, purposeOfSignIn(app)));
}

/** For showing to its owner. One that cannot be opened can still be changed or forgotten. */
export function keptNameOf(keys: SecretKeys, kept: KeptSignIn): string | undefined {
  return keys.canOpen(kept.sealed) ? openSignIn(keys, kept)?.username : undefined;
}

/** Only with a `secretKey`: without one they would be stored as they are. */
export async function keepSignIn(
  services: AccountServices,
  { person, account }: { person: Person; account: Principal },
  { app, address }: Pick<KeptSignIn, "app" | "address">,
  credentials: Credentials,
): Promise<void> {
  const { config, people, now } = services;
  if (config.secretKeys.sealingId === undefined) {
    throw new Error("credentials cannot be kept without a secretKey");
  }
  const sealed = config.secretKeys.seal(CREDENTIALS_FORMAT.encode(credentials), purposeOfSignIn(app));
  const changed = await people.change(person, (current) => {
    dropSignIns(current, app);
    const link = linkTo(current, account);
    if (link !== undefined) {
      link.signIns = [...(link.signIns ?? []), { app, sealed, address, givenAt: now() }];
    }
  });
  await assignKeys(services, changed);
}

export async function markRefused(
  { people }: Pick<AccountServices, "people">,
  person: Person,
  { app, givenAt }: KeptSignIn,
): Promise<void> {
  await people.change(person, ({ links }) => {
    for (const kept of links.flatMap(({ signIns = [] }) => signIns)) {
      kept.isRefused ||= (kept.app === app && kept.givenAt === givenAt) || undefined;
    }
  });
}

/** One app's, or all. */
export async function forgetSignIns(
  { people }: Pick<AccountServices, "people">,
  person: Person,
  app?: string,
): Promise<void> {
  await people.change(person, (current) => dropSignIns(current, app));
}

function dropSignIns({ links }: Person, app: string | undefined): void {
  for (const link of links) {
    const rest = link.signIns?.filter((kept) => app !== undefined && kept.app !== app);
    link.signIns = rest?.length ? rest : undefined;
  }
}
