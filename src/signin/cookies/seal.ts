import { decrypt, deriveKey, encrypt } from "../../base/cipher.ts";
import type { SealCookies } from "../../config/sign-in-settings.ts";
import { withoutOwnCookies } from "../../policy/own-cookies.ts";

/** Starts a sealed value, and is the format's version. */
const SEALED = "otm1.";
/** Of a cookie's name and value together. Browsers drop a larger one, and keep the one that it was to replace. */
const MAX_COOKIE_BYTES = 4096;

const LIKE_A_SESSION = /sess|sid|auth|cfid|cftoken/i;
/** A page's scripts must be able to read these. */
const FOR_SCRIPTS = /csrf|xsrf/i;
/** Servlet containers write this value into links, so it would work as a cookie for anyone who saw one. */
const SHOWN_IN_LINKS = "jsessionid";

/** A request's cookies as its app may see them. */
export interface OpenedCookies {
  readonly header: string | undefined;
  /** Those that came sealed, and stay so when the app sets them again. */
  readonly sealedNames: readonly string[];
  /** The gateway's own note on the sign-in. */
  readonly marker: string | undefined;
}

/** Seals one app's cookies for one holder, and opens them for nobody else. Header texts are Latin-1. */
export class CookieSeal {
  /** Names the holder and the app in the store's keys, and tells nothing of the key. */
  readonly id: string;
  readonly markerName: string;
  readonly #key: Buffer;
  readonly #settings: SealCookies;
  /** A browser sends the same cookies again and again, and decrypting them is most of what sealing costs. */
  #last: { readonly sent: string; readonly opened: OpenedCookies } | undefined;

  constructor(holderKey: Buffer, holder: string, app: string, settings: SealCookies) {
    this.#key = deriveKey(holderKey, JSON.stringify(["cookies", holder, app]));
    this.#settings = settings;
    this.id = deriveKey(this.#key, "id").toString("base64url").slice(0, 22);
    this.markerName = `otemon_app_${deriveKey("", app).toString("base64url").slice(0, 8)}`;
  }

  open(sent = ""): OpenedCookies {
    if (this.#last?.sent !== sent) {
      this.#last = { sent, opened: this.#open(sent) };
    }
    return this.#last.opened;
  }

  /**
   * One Set-Cookie line, with its value sealed if it is one that should be. `onTooLarge` is told of a value that
   * would not fit, whose line then deletes the cookie.
   */
  sealLine(line: string, isSensitive: (name: string) => boolean, onTooLarge: (name: string) => void): string {
    const [pair = "", ...attributes] = line.split(";");
    const [name, value] = splitPair(pair);
    if (value === "" || !this.#shouldSeal(name, attributes, isSensitive)) {
      return line;
    }
    const sealed = `${name === "" ? "" : `${name}=`}${SEALED}${encrypt(this.#key, Buffer.from(value, "latin1"), name)}`;
    if (sealed.length - 1 <= MAX_COOKIE_BYTES) {
      return [sealed, ...attributes].join(";");
    }
    onTooLarge(name);
    return [`${name}=`, ...attributes, " Max-Age=0"].join(";");
  }

  /** For the marker, and for what the store holds on this holder's behalf. */
  sealText(text: string, purpose: string): string {
    return encrypt(deriveKey(this.#key, purpose), text);
  }

  openText(sealed: string | undefined, purpose: string): string | undefined {
    return sealed && decrypt(deriveKey(this.#key, purpose), sealed)?.toString();
  }

  /** A stand-in for a text, which only this holder can work out. */
  fingerprint(text: string): string {
    return deriveKey(this.#key, `fingerprint ${text}`).toString("base64url");
  }

  #shouldSeal(name: string, attributes: readonly string[], isSensitive: (name: string) => boolean): boolean {
    const { also, except } = this.#settings;
    if (except.includes(name) || also.includes(name)) {
      return !except.includes(name);
    }
    const isHttpOnly = attributes.some((attribute) => /^\s*httponly\s*(?:=|$)/i.test(attribute));
    return !FOR_SCRIPTS.test(name) && (isHttpOnly || LIKE_A_SESSION.test(name) || isSensitive(name));
  }

  #open(sent: string): OpenedCookies {
    const pairs: string[] = [];
    const sealedNames: string[] = [];
    let marker: string | undefined;
    for (const pair of sent.split(";")) {
      const [name, value] = splitPair(pair);
      if (name === this.markerName) {
        marker ??= this.openText(value, "marker");
      } else if (value.startsWith(SEALED)) {
        const opened = decrypt(this.#key, value.slice(SEALED.length), name)?.toString("latin1");
        if (opened !== undefined) {
          pairs.push(name === "" ? ` ${opened}` : ` ${name}=${opened}`);
          sealedNames.push(name);
        }
      } else if (name.toLowerCase() !== SHOWN_IN_LINKS || this.#settings.except.includes(name)) {
        pairs.push(pair);
      }
    }
    return { header: withoutOwnCookies(pairs.join(";").trimStart()) || undefined, sealedNames, marker };
  }
}

/** As browsers read one: with no `=`, it is a value that has no name. */
function splitPair(pair: string): [name: string, value: string] {
  const equals = pair.indexOf("=");
  const trimmed = (text: string): string => text.replace(/^[ \t]+/, "").replace(/(?<![ \t])[ \t]+$/, "");
  return [trimmed(pair.slice(0, Math.max(equals, 0))), trimmed(pair.slice(equals + 1))];
}
