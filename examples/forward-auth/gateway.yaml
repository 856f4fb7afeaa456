publicUrl: https://login.example.com
trustedProxies: [127.0.0.1]
login: { url: /_auth/login }
session:
  cookie: { domain: example.com }

realms:
  - type: file
    path: users.yaml

apps:
  wiki:
    host: wiki.example.com
    identity: headers
    chains:
      /public/**: anon
      /logout: logout
      /admin/**: authc, roles[admin]
      /**: user
