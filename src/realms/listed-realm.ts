import { InputError, messageOf } from "../base/errors.ts";
import type { CredentialSettings } from "../passwords/credentials.ts";
import { Decoy } from "../passwords/decoy.ts";
import { readTextFile } from "../yaml/text-file.ts";
import { fingerprint, refuseIfCutShort, watchFiles } from "../yaml/watch.ts";
import { logIn, type PasswordSource, type ReplacePassword, type StoredPassword } from "./password-login.ts";
import type { Account, PreparedRealm, Realm, RealmServices, RealmWrites } from "./realm.ts";

export interface Entry extends Pick<StoredPassword, "stored" | "password"> {
  readonly account: Account;
}

export type Entries = ReadonlyMap<string, Entry>;

export interface ListEditor {
  readonly writes: RealmWrites;
  readonly replacePassword: ReplacePassword;
}

interface ListOptions {
  readonly credentials?: CredentialSettings;
  readonly upgradeHashes?: boolean;
  /** The editor calls `reload` when the files may have changed. */
  readonly edit?: (reload: () => void) => ListEditor;
}

/** Names that fold alike are ones that an app behind the gateway may take for the same. */
export function foldName(name: string): string {
  return name.normalize("NFKC").toLowerCase();
}

/** A realm whose accounts are all in memory, read from files that it follows. `read` throws an InputError. */
export function prepareListedRealm(
  files: readonly string[],
  read: () => Entries,
  { credentials, upgradeHashes, edit }: ListOptions = {},
): PreparedRealm {
  const known = fingerprint(files);
  const first = read();
  const firstTexts = files.map((file) => readTextFile(file));

  async function open(services: RealmServices): Promise<Realm> {
    const { log } = services;

    function index(entries: Entries): { entries: Entries; decoy: Decoy; folded: ReadonlySet<string> } {
      const decoy = new Decoy(credentials);
      for (const [name, { password, account }] of entries) {
        if (!(password instanceof InputError)) {
          decoy.observe(name, password);
        } else if (!account.disabled) {
          log.warn({ account: name }, `this account cannot sign in: ${password.message}`);
        }
      }
      return { entries, decoy, folded: new Set([...entries.keys()].map(foldName)) };
    }

    let list = index(first);
    let loaded = known;
    let texts = firstTexts;

    function reload(): void {
      try {
        const current = fingerprint(files);
        const currentTexts = files.map((file) => readTextFile(file));
        for (const [position, text] of currentTexts.entries()) {
          refuseIfCutShort(texts[position] ?? "", text);
        }
        list = index(read());
        texts = currentTexts;
        loaded = current;
        log.info({ accounts: list.entries.size }, "accounts reloaded");
      } catch (error) {
        log.error(`accounts not reloaded, the old ones stay in force: ${messageOf(error)}`);
      }
    }

    const stopWatching = watchFiles(files, known, () => {
      if (fingerprint(files) !== loaded) {
        reload();
      }
    });
    const editor = edit?.(reload);
    const find = async (name: string): Promise<Account | undefined> => list.entries.get(name)?.account;
    const source: PasswordSource = {
      get decoy() {
        return list.decoy;
      },
      async read(name) {
        const entry = list.entries.get(name);
        return entry && { ...entry, name, disabled: entry.account.disabled };
      },
      load: find,
      replace: upgradeHashes ? editor?.replacePassword : undefined,
    };

    return {
      authenticate: (username, password) => logIn(source, services, username, password),
      find,
      holds: (name) => list.folded.has(foldName(name)),
      findByContact: async (channel, address) => onlyWithContact(list.entries, channel, address),
      ...(editor && { writes: editor.writes }),
      close: async () => stopWatching(),
    };
  }

  return { accounts: [...first.values()].map(({ account }) => account), open };
}

function onlyWithContact(entries: Entries, channel: "email" | "phone", address: string): Account | undefined {
  const wanted = address.toLowerCase();
  const matches = [...entries.values()].filter(
    ({ account }) => account.attributes[channel]?.toLowerCase() === wanted,
  );
  return matches.length === 1 ? matches[0]?.account : undefined;
}
