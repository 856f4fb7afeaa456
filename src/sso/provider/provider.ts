import { IncomingMessage, ServerResponse } from "node:http";
import { Socket } from "node:net";
import { compactVerify, createLocalJWKSet, decodeJwt, type JWTPayload } from "jose";
import Provider from "oidc-provider";
import type { ProviderSettings } from "../../config/provider-settings.ts";
import type { Store } from "../../store/store.ts";
import type { Keyring } from "../keyring.ts";
import { type State, stateOf } from "./accounts.ts";
import { ISSUER_PATH, issuerOf } from "./addresses.ts";
import { configure } from "./configuration.ts";
import { providerSecret } from "./request-times.ts";
import type { Reply, Visit } from "./visit.ts";

const REQUEST_HEADERS = [
  "authorization",
  "content-type",
  "origin",
  "access-control-request-method",
  "access-control-request-headers",
];
const REPLY_HEADER = /^(?:location|allow|vary|www-authenticate|access-control-.*)$/;

type Serve = (visit: Visit) => Promise<Reply>;

/** oidc-provider, kept away from the socket: it is handed a request made for it, and gives back a value. */
export class OpenIdProvider {
  readonly settings: ProviderSettings;
  readonly #store: Store;
  readonly #keyring: Keyring;
  #secret: string | undefined;
  #current: { readonly kids: string; readonly serve: Serve } | undefined;

  constructor(settings: ProviderSettings, store: Store, keyring: Keyring) {
    this.settings = settings;
    this.#store = store;
    this.#keyring = keyring;
  }

  async secret(): Promise<string> {
    this.#secret ??= await providerSecret(this.#store);
    return this.#secret;
  }

  async serve(visit: Visit): Promise<Reply> {
    const secret = await this.secret();
    const { signing, published } = await this.#keyring.keys("RS256");
    const keys = [signing, ...published.filter((key) => key !== signing)];
    const kids = keys.map(({ kid }) => kid).join();
    // The library takes its keys once, so a rotation makes a new instance. It holds no state.
    if (this.#current?.kids !== kids) {
      const library = new Provider(
        issuerOf(this.settings),
        configure(this.settings, this.#store, keys, secret),
      );
      this.#current = { kids, serve: detach(library, this.settings.publicUrl) };
    }
    return this.#current.serve(visit);
  }

  /** The claims of an ID token that was issued here, even if it has expired. */
  async readIdToken(token: string): Promise<JWTPayload | undefined> {
    const { published } = await this.#keyring.keys("RS256");
    const keys = createLocalJWKSet({ keys: published.map(({ publicJwk }) => publicJwk) });
    const claims = await compactVerify(token, keys, { algorithms: ["RS256"] }).then(
      () => decodeJwt(token),
      () => undefined,
    );
    return claims?.iss === issuerOf(this.settings) ? claims : undefined;
  }
}

function detach(library: Provider, publicUrl: URL): Serve {
  const waiting = new WeakMap<IncomingMessage, State & { reply?: Reply }>();
  library.proxy = true;
  library.on("server_error", (context, error) => {
    stateOf(context).failure = error;
  });
  library.use(async (context, next) => {
    const state = waiting.get(context.req);
    if (state === undefined) {
      return;
    }
    Object.assign(context, { state, respond: false, mountPath: ISSUER_PATH });
    await next().catch((error) => {
      state.failure = error;
    });
    const headers = Object.entries(context.response.headers).filter(([name]) => REPLY_HEADER.test(name));
    state.reply = {
      status: context.status,
      headers: Object.fromEntries(headers.map(([name, value]) => [name, String(value)])),
      json: typeof context.body === "object" ? (context.body ?? undefined) : undefined,
      complaint: state.complaint,
    };
  });
  const handle = library.callback();

  return async (visit) => {
    const request = requestFor(visit, publicUrl);
    const state: State & { reply?: Reply } = { visit };
    waiting.set(request, state);
    await handle(request, new ServerResponse(request));
    // The library makes `server_error` of everything, but a store that is down is a 503.
    if (state.failure !== undefined || state.reply === undefined) {
      throw state.failure ?? new Error("the OpenID provider gave no reply");
    }
    return state.reply;
  };
}

/** The library builds its addresses from the request, so that always looks as if it had been sent to `publicUrl`. */
function requestFor({ method, target, headers, body }: Visit, publicUrl: URL): IncomingMessage {
  const request = new IncomingMessage(new Socket());
  request.method = method;
  request.url = target;
  request.headers = {
    ...Object.fromEntries(Object.entries(headers).filter(([name]) => REQUEST_HEADERS.includes(name))),
    accept: "application/json",
    host: publicUrl.host,
    "x-forwarded-proto": publicUrl.protocol.slice(0, -1),
    "content-length": String(body.length),
  };
  request.complete = true;
  request.push(body);
  request.push(null);
  return request;
}
