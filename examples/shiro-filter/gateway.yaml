publicUrl: https://notes.example.com
login: { url: /_auth/login }
realms:
  - type: file
    path: users.yaml
apps:
  notes:
    upstream: http://127.0.0.1:9000
    identity: jwt
    chains:
      /: anon
      /logout: logout
      /**: authc
