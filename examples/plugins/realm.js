// A realm over a JSON file of the form [{ "login": "alice", "hash": "$2y$...", "groups": ["admin"] }].
//
//   realms:
//     - type: module
//       path: realm.js
//       options: { file: people.json }

import { readFile } from "node:fs/promises";
import { resolve } from "node:path";

/** @type {import("otemon").ModuleRealmFactory<{ file: string }>} */
export default function createRealm({ file }, { folder, verifyPassword }) {
  async function personCalled(login) {
    const people = JSON.parse(await readFile(resolve(folder, file), "utf8"));
    return people.find((person) => person.login === login);
  }

  function accountOf(person) {
    return person && { name: person.login, roles: person.groups, stamp: person.hash };
  }

  return {
    async authenticate(username, password) {
      const person = await personCalled(username);
      // Called for an unknown name too, so that it takes as long as a wrong password.
      return (await verifyPassword(person?.hash, password)) ? accountOf(person) : undefined;
    },
    async find(name) {
      return accountOf(await personCalled(name));
    },
  };
}
