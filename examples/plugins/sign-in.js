// Signs in to an app whose login page posts JSON from a script.
//
//   signIn:
//     module: sign-in.js
//     form: /login        # optional here: a redirect to it shows that the app's session has ended
//     credentials: same

/** @type {import("otemon").SignInModule} */
export default async function signIn({ username, password, request }) {
  const { status } = await request("/api/login", {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ username, password }),
  });
  if (status !== 200 && status !== 401) {
    // Only a refusal gives false, since a refused password is not tried again.
    throw new Error(`the login answered ${status}`);
  }
  return status === 200;
}
