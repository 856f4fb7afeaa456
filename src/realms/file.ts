import { z } from "zod";
import { section, text } from "../config/values.ts";
import { prepareListedRealm } from "./listed-realm.ts";
import { commonRealmKeys, type RealmType } from "./realm.ts";
import { readUsersFile } from "./users-file.ts";

const schema = section({
  type: z.literal("file"),
  ...commonRealmKeys,
  path: text.describe("A YAML file of users"),
});

export const fileRealm: RealmType = {
  schema,
  prepare(source, path) {
    const file = source.resolve(schema.parse(source.valueAt(path)).path);
    return source.attempt([...path, "path"], () => prepareListedRealm([file], () => readUsersFile(file)));
  },
};
