import { randomUUID } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { quickHash, toYaml, USERS } from "../../support/gateway.ts";
import type { Account, Realm } from "./model.ts";

/** Keeps a realm's usual hash a cheap one, which is what unknown names are checked against. */
const BYSTANDERS = { first: USERS.carol, second: USERS.carol, third: USERS.carol };

let phones = 0;

export function newPhone(): string {
  return `+1555${String(phones++).padStart(7, "0")}`;
}

export async function storedPassword({ type }: Realm, password: string): Promise<string> {
  return type === "file" ? quickHash(password) : `${randomUUID()}:${password}`;
}

/** The realms' files, as an operator reads and edits them. The gateway writes to them too. */
export class RealmFiles {
  /** The entries of accounts that were deleted, for restoring them. */
  readonly backups = new Map<Account, { id?: string; disabled?: boolean }>();
  readonly #folder: string;

  constructor(folder: string, realms: Realm[]) {
    this.#folder = folder;
    for (const realm of realms) {
      this.#write(realm, BYSTANDERS);
    }
  }

  entryOf({ realm, name }: Account) {
    return this.#read(realm)[name];
  }

  async add({ realm, name, label, password, wasMadeWithId }: Account): Promise<void> {
    this.put(realm, name, {
      id: wasMadeWithId ? `id-of-${label}` : undefined,
      password: await storedPassword(realm, password),
      name: label,
      roles: [label],
    });
  }

  change(account: Account, changes: object): void {
    this.put(account.realm, account.name, { ...this.entryOf(account), ...changes });
  }

  /** No entry deletes the account. */
  put(realm: Realm, name: string, entry: object | undefined): void {
    this.#write(realm, { ...this.#read(realm), [name]: entry });
  }

  #read({ file }: Realm) {
    return parse(readFileSync(join(this.#folder, file), "utf8")).users;
  }

  #write({ type, file }: Realm, users: object): void {
    const path = join(this.#folder, file);
    writeFileSync(`${path}.new`, type === "file" ? toYaml({ users }) : JSON.stringify({ users }));
    renameSync(`${path}.new`, path);
  }
}
