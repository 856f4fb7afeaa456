import type { Settings } from "../../config/settings.ts";

type Codes = NonNullable<Settings["codes"]>;

export interface Contact {
  readonly channel: "email" | "phone";
  readonly address: string;
}

export type CodePurpose = "login" | "reset" | "confirm";

interface CodeMessage {
  readonly code: string;
  readonly purpose: CodePurpose;
  readonly subject: string;
  readonly text: string;
}

const TIMEOUT = 10_000;

export function isEmailAddress(text: string): boolean {
  return text.length <= 254 && /^[^\s@<>()[\],;:"\\\p{C}]+@[\p{L}\p{N}-]+(?:\.[\p{L}\p{N}-]+)*$/u.test(text);
}

/** What someone typed, if it is an address on a channel that is set up. */
export function parseContact(typed: string, { email, sms }: Codes): Contact | undefined {
  const text = typed.trim();
  if (isEmailAddress(text)) {
    return email && { channel: "email", address: text.toLowerCase() };
  }
  const digits = text.replace(/[\s().-]/g, "");
  return sms && /^\+?\d{5,15}$/.test(digits) ? { channel: "phone", address: digits } : undefined;
}

export async function sendCode(
  { email, sms }: Codes,
  { channel, address }: Contact,
  message: CodeMessage,
): Promise<void> {
  if (channel === "email" && email !== undefined) {
    await sendByEmail(email, address, message);
  } else if (sms !== undefined) {
    await sendByWebhook(sms, address, message);
  }
}

async function sendByEmail(
  { smtp, from }: NonNullable<Codes["email"]>,
  to: string,
  { subject, text }: CodeMessage,
): Promise<void> {
  const { createTransport } = await import("nodemailer");
  const hasCredentials = smtp.username !== "";
  const secure = smtp.protocol === "smtps:";
  await createTransport({
    host: smtp.hostname.replace(/^\[|\]$/g, ""),
    port: Number(smtp.port || (secure ? 465 : 587)),
    secure,
    // A password never crosses the network in the clear, even if someone strips the server's offer of TLS.
    requireTLS: hasCredentials,
    auth: hasCredentials
      ? { user: decodeURIComponent(smtp.username), pass: decodeURIComponent(smtp.password) }
      : undefined,
    connectionTimeout: TIMEOUT,
    greetingTimeout: TIMEOUT,
    socketTimeout: TIMEOUT,
  }).sendMail({ from, to: { name: "", address: to }, subject, text });
}

async function sendByWebhook(
  { webhook, headers }: NonNullable<Codes["sms"]>,
  to: string,
  message: CodeMessage,
): Promise<void> {
  const { code, purpose, text } = message;
  const response = await fetch(webhook, {
    method: "POST",
    headers: { ...headers, "content-type": "application/json" },
    body: JSON.stringify({ to, code, purpose, text }),
    redirect: "error",
    signal: AbortSignal.timeout(TIMEOUT),
  });
  await response.body?.cancel();
  if (!response.ok) {
    throw new Error(`the webhook answered ${response.status}`);
  }
}
