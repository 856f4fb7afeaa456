import { z } from "zod";
import { section, text } from "../yaml/values.ts";
import { readHtpasswd } from "./htpasswd-files.ts";
import { prepareListedRealm } from "./listed-realm.ts";
import { commonRealmKeys, type RealmType } from "./realm.ts";

const schema = section({
  type: z.literal("htpasswd").describe("Accounts in a file that Apache's htpasswd writes"),
  ...commonRealmKeys,
  path: text.describe("A file of `name:hash` lines"),
  groups: text.optional().describe("A file of `group: name name` lines; each group is a role"),
});

export const htpasswdRealm: RealmType = {
  schema,
  prepare(source, path) {
    const settings = schema.parse(source.valueAt(path));
    const file = source.resolve(settings.path);
    const groups = settings.groups && source.resolve(settings.groups);
    return source.attempt([...path, "path"], () =>
      prepareListedRealm(groups ? [file, groups] : [file], () => readHtpasswd(file, groups)),
    );
  },
};
