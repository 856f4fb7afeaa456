# The demo that `npm start` runs. For an app of your own, start from `otemon init`.
listen: 127.0.0.1:${PORT:-8080}
login: { url: /_auth/login } # the default, /login, would hide an app's own page there

realms:
  - type: file
    path: examples/demo/users.yaml

roles:
  admin: ["*"]
  editor: ["doc:read,write", "report:view"]
  reader: ["doc:read"]

apps:
  demo:
    upstream: ${DEMO_APP:-http://127.0.0.1:9000}
    identity: headers
    chains:
      /: anon
      /static/**: anon
      /logout: logout
      /admin/**: authc, roles[admin]
      /reports/**: perms[report:view]
      POST,PUT,PATCH,DELETE /docs/**: perms[doc:write]
      /docs/**: perms[doc:read]
      /**: user

  # This one has a login of its own, which the gateway fills in.
  notebook:
    title: Notebook
    path: /notebook
    upstream: ${DEMO_NOTEBOOK:-http://127.0.0.1:9001}
    signIn:
      form: /notebook/login
      credentials: same
      logout: /notebook/logout
    chains:
      /**: user
