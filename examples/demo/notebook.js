// An app with accounts, a login form and sessions of its own. It knows nothing of the gateway.
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { asText } from "./app.js";

const PASSWORDS = new Map([
  ["alice", "alice-demo"],
  ["bob", "bob-demo"],
  ["carol", "carol-notes"],
]);

const LOGIN_FORM = `<form method="post" action="/notebook/login">
<p><label>Name <input name="who"></label></p>
<p><label>Password <input type="password" name="secret"></label></p>
<button>Log in</button>
</form>`;

export function createNotebook() {
  const sessions = new Map();
  const notes = new Map([...PASSWORDS.keys()].map((name) => [name, []]));

  return createServer(async (request, response) => {
    const [path] = request.url.split("?");
    const id = /(?:^|; )notebook_session=([^;]*)/.exec(request.headers.cookie)?.[1];
    const user = sessions.get(id);
    const form = new URLSearchParams(await text(request).catch(() => ""));
    const goTo = (location, headers) => response.writeHead(303, { location, ...headers }).end();
    const show = (html) => response.writeHead(200, { "Content-Type": "text/html; charset=utf-8" }).end(html);

    if (
      path === "/notebook/login" &&
      form.has("secret") &&
      PASSWORDS.get(form.get("who")) === form.get("secret")
    ) {
      const newId = randomUUID();
      sessions.set(newId, form.get("who"));
      goTo("/notebook/", {
        "Set-Cookie": `notebook_session=${newId}; Path=/notebook; HttpOnly; SameSite=Lax`,
      });
    } else if (path === "/notebook/login") {
      show(page("", LOGIN_FORM));
    } else if (user === undefined || path === "/notebook/logout") {
      sessions.delete(id);
      goTo("/notebook/login");
    } else if (form.get("note")) {
      notes.get(user).push(form.get("note"));
      goTo("/notebook/");
    } else {
      show(page('<a href="/notebook/logout">Log out</a>', notesOf(user, notes.get(user))));
    }
  });
}

function notesOf(user, notes) {
  return `<p>This app has a login of its own, and the gateway has signed you in to it as <b>${user}</b>.
Its “Log out” ends both sessions.</p>
<ul>${notes.map((note) => `<li>${asText(note)}</li>`).join("")}</ul>
<form method="post"><input name="note" aria-label="A new note" required> <button>Add a note</button></form>`;
}

function page(account, content) {
  return `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Notebook - Otemon demo</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/static/style.css">
<nav><a href="/">Home</a><span></span>${account}</nav>
<main>
<h1>Notebook</h1>
${content}
</main>
</html>`;
}
