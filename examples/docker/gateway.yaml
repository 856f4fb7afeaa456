# What compose.yaml runs.
listen: 0.0.0.0:8080
store: redis://redis:6379
login: { url: /_auth/login } # the default, /login, would hide an app's own page there

realms:
  - type: file
    path: /var/lib/otemon/users.yaml

roles:
  admin: ["*"]

apps:
  app:
    upstream: ${UPSTREAM}
    identity: headers
    chains:
      /logout: logout
      /admin/**: authc, roles[admin]
      /**: authc
