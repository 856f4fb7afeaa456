import { expect, it } from "vitest";
import { recordsOf } from "../../src/sso/provider/records.ts";
import { providerSecret } from "../../src/sso/provider/request-times.ts";
import { storeWithFixture } from "../support/stored-oidc.ts";

it("opens the provider's records of version 1", async () => {
  const { store, ids, records } = await storeWithFixture("oidc-provider-v1");
  const find = (model, id = ids[model]) => recordsOf(store, model).find(id);
  const code = await find("AuthorizationCode");
  expect(code).toMatchObject({ clientId: "wiki", codeChallengeMethod: "S256", consumed: expect.any(Number) });
  const { accountId, grantId, sessionUid } = code;
  expect(await find("AccessToken")).toMatchObject({ accountId, grantId, sessionUid, jti: ids.AccessToken });
  expect(await find("RefreshToken")).toMatchObject({ accountId, grantId, sessionUid, amr: ["pwd"] });
  expect(await find("Grant", grantId)).toMatchObject({
    accountId,
    openid: { scope: "openid profile email" },
  });
  expect(await providerSecret(store)).toBe(JSON.parse(records["oidc:secret"]).secret);
});
