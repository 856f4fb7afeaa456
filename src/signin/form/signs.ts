import { signatureOf } from "./login-form.ts";
import { readForms } from "./read-forms.ts";

/** Whether a page shows that nobody is signed in to the app. Few pages have a password field, and only those are parsed. */
export async function showsSignedOut(
  html: string,
  signature: string | undefined,
  signedOutText: string | undefined,
): Promise<boolean> {
  if (signedOutText !== undefined && html.includes(signedOutText)) {
    return true;
  }
  if (signature === undefined || !/type\s*=\s*["']?password/i.test(html)) {
    return false;
  }
  return (await readForms(html)).forms.some((form) => signatureOf(form) === signature);
}
