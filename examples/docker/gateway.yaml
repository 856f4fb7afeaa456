# What compose.yaml runs.
listen: 0.0.0.0:8080
store: redis://redis:6379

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
