// Runs the demo app on a free loopback port, and the repository's gateway.yaml in front of it.
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { createGateway } from "otemon";
import { createDemoApp } from "./app.js";

const app = createDemoApp().listen(0, "127.0.0.1");
await once(app, "listening");

const gateway = await createGateway({
  config: fileURLToPath(new URL("../../gateway.yaml", import.meta.url)),
  env: { ...process.env, DEMO_APP: `http://127.0.0.1:${app.address().port}` },
}).catch((error) => {
  const advice = error.message.includes("in use") ? "; choose another with PORT=8081 npm start" : "";
  console.error(error.message + advice);
  process.exit(1);
});

console.log(`
Open ${gateway.url} and sign in as one of:

  Username  Password    Role
  alice     alice-demo  admin
  bob       bob-demo    editor
  carol     carol-demo  reader

The rules are in gateway.yaml. Ctrl+C stops the demo.
`);

await Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
await gateway.close();
app.close();
