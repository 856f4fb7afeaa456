realms:
  - type: sql
    url: ${DATABASE_URL}
    account: select username, password, password_salt as salt from users where username = :username
    roles: select role_name from user_roles where username = :username
    permissions: select permission from roles_permissions where role_name = :role
    credentials: { algorithm: SHA-256, iterations: 1024, encoding: base64, salt: stored-base64 }

apps:
  app:
    upstream: ${UPSTREAM:-http://127.0.0.1:9000}
    identity: headers
    chains:
      /admin/**: authc, roles[admin]
      /docs/**: authc, perms[doc:write]
      /**: authc
