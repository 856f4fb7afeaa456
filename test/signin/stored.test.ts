import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { MINUTE } from "../support/accounts.ts";
import { folderWith } from "../support/cleanup.ts";
import { AS_BROWSER } from "../support/client.ts";
import { ROOT } from "../support/command.ts";
import { PASSWORD } from "../support/gateway.ts";
import { connectStore } from "../support/stores.ts";
import { guardOldApp } from "./old-app.ts";

const read = (name) => readFileSync(`${ROOT}test/fixtures/stored/sign-in-v1/${name}`, "utf8");

it("opens the first format of sealed cookies, a session's password and a kept sign-in", async () => {
  const { writtenAt, cookies, appSession, records, sets } = JSON.parse(read("store.json"));
  const dataDir = folderWith();
  const store = await connectStore({ dataDir });
  await Promise.all([
    ...Object.entries(records).map(([key, value]) => store.put(key, value, Infinity)),
    ...Object.entries(sets).flatMap(([set, lines]) =>
      lines.map((line) => store.addMember(set, line, Infinity)),
    ),
  ]);
  const { one, two, app, browser } = await guardOldApp(
    {},
    {
      old: { accounts: { "a.example": "her wiki password", bob: PASSWORD } },
      settings: { dataDir },
      files: { "users.yaml": read("users.yaml") },
    },
  );
  for (const { clock } of [one, two]) {
    clock.advance(writtenAt + MINUTE - Date.now());
  }
  const load = () => one.request("/x", { cookie: cookies, headers: AS_BROWSER });

  app.sessions.set(appSession, { user: "bob" });
  expect((await load()).text).toBe("bob at /x");
  app.sessions.clear();
  await load();
  expect(await (await browser().login("alice")).text("/x")).toBe("a.example at /x");
  expect(app.attempts).toEqual([`bob:${PASSWORD}`, "a.example:her wiki password"]);
});
