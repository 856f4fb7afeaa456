import { readFileSync } from "node:fs";
import { join } from "node:path";

/** A realm that the gateway caches, cannot write and cannot watch. Its passwords are `SALT:PASSWORD`. */
export default function openRealm({ file }, { folder }) {
  const users = () => JSON.parse(readFileSync(join(folder, file), "utf8")).users;

  function find(name) {
    const user = users()[name];
    if (user === undefined) {
      return undefined;
    }
    const { id, roles, disabled, password } = user;
    return { name, id, roles, disabled, stamp: password, attributes: { name: user.name, phone: user.phone } };
  }

  return {
    find,
    authenticate: (name, password) => users()[name]?.password.split(":")[1] === password && find(name),
    findByContact: (_channel, phone) =>
      find(Object.keys(users()).find((name) => users()[name].phone === phone)),
  };
}
