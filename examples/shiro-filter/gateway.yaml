publicUrl: https://notes.example.com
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
