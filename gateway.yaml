# The demo that `npm start` runs. For an app of your own, start from `otemon init`.
listen: 127.0.0.1:${PORT:-8080}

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
