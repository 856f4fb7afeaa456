import type { App } from "../../config/apps.ts";
import type { Allow } from "../../policy/decide.ts";
import type { Outcome } from "../../proxy/relay.ts";
import type { ReplyHead } from "../../proxy/reply-reader.ts";
import type { Screen } from "../../proxy/screen.ts";
import { sealReply } from "../../signin/cookies/reply-headers.ts";
import type { OpenedCookies } from "../../signin/cookies/seal.ts";
import type { Call } from "../common/endpoint.ts";
import { relayToApp } from "../common/relay.ts";
import type { Holder } from "./holder.ts";

const COOKIES = ["cookie"];
/** A 304 would bring back the page that the last person saw. */
const FOR_PAGE_LOADS = [...COOKIES, "if-none-match", "if-modified-since"];

/** One allowed request to an app whose cookies are sealed. */
export interface Passage {
  readonly call: Call;
  readonly decision: Allow<App>;
  readonly holder: Holder;
  readonly cookies: OpenedCookies;
  readonly isPageLoad: boolean;
}

export interface PassageEdits {
  /** Replace the client's of the same names, as a flat list. */
  readonly headers?: readonly string[] | undefined;
  readonly dropped?: readonly string[];
  readonly screen?: Screen | undefined;
  readonly onUpload?: ((chunk: Buffer) => void) | undefined;
  readonly editReply?: (headers: string[]) => void;
}

/** Forwards the request with its cookies opened, and seals those of the reply. */
export function forwardSealed(
  { call, decision, holder, cookies, isPageLoad }: Passage,
  edits: PassageEdits = {},
): Promise<Outcome> {
  const { seal, subject } = holder;
  const usual = isPageLoad ? FOR_PAGE_LOADS : COOKIES;
  const sealing = {
    app: decision.app,
    log: call.services.log,
    seal,
    sealedNames: cookies.sealedNames,
    isPageLoad,
  };
  const added = cookies.header === undefined ? [] : ["Cookie", cookies.header];
  if (edits.headers !== undefined) {
    added.push(...edits.headers);
  }
  return relayToApp(call, decision, subject, added, {
    dropped: edits.dropped === undefined ? usual : [...usual, ...edits.dropped],
    screen: edits.screen,
    onUpload: edits.onUpload,
    editReply(headers) {
      sealReply(headers, sealing);
      edits.editReply?.(headers);
    },
  });
}

/** A screen that goes by a reply's head alone. */
export function withholdIf(isWithheld: (head: ReplyHead) => boolean): Screen {
  return { judgeHead: (head) => (isWithheld(head) ? "withhold" : "pass"), judgeStart: async () => "pass" };
}
