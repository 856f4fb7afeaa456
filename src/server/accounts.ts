import { People } from "../accounts/people/people.ts";
import { Upkeep } from "../accounts/people/upkeep.ts";
import type { AccountServices } from "../accounts/services.ts";
import type { Config } from "../config/load.ts";
import { Directory } from "../realms/directory.ts";
import type { Store } from "../store/store.ts";
import { AwaitedRealmIds } from "./realm-ids.ts";

interface Lasting
  extends Pick<
    AccountServices,
    "store" | "entries" | "records" | "sessionControl" | "hasher" | "log" | "now"
  > {
  readonly unmeteredStore: Store;
}

/** The part of a runtime that knows who is who. A reload makes a new one. */
export interface OpenAccounts extends Pick<AccountServices, "directory" | "people" | "upkeep"> {
  readonly realmIds: AwaitedRealmIds;
}

export async function openAccounts(
  lasting: Lasting,
  config: Config,
  before: OpenAccounts | undefined,
): Promise<OpenAccounts> {
  const { store, hasher, log, now } = lasting;
  const realmIds = await AwaitedRealmIds.open(
    { ...lasting, store: lasting.unmeteredStore },
    config.realms,
    before?.realmIds,
  );
  const idOf = (realm: string): string => realmIds.ids.byName.get(realm) ?? realm;
  let upkeep: Upkeep | undefined;
  const onDoubt = (realm: string, name: string): void => upkeep?.review(() => ({ realm: idOf(realm), name }));
  const directory = await Directory.open(config.realms, config.roles, {
    store,
    hasher,
    log,
    now,
    idOf,
    onDoubt,
  }).catch(async (error) => {
    await realmIds.stop();
    throw error;
  });
  const { entries, records, sessionControl } = lasting;
  const shared = { store, log, entries, records, sessionControl, directory, secretKeys: config.secretKeys };
  const people = new People({ ...shared, hasNameSubs: () => realmIds.ids.hasNameSubs });
  upkeep = new Upkeep({ ...shared, people });
  return { realmIds, directory, people, upkeep };
}

export async function closeAccounts({ realmIds, upkeep, directory }: OpenAccounts): Promise<void> {
  await realmIds.stop();
  await upkeep.stop();
  await directory.close();
}
