realms:
  - type: sql
    url: ${DATABASE_URL}
    account: >
      select login as username, secret as password, roles, perms as permissions
      from app_user where login = :username

apps:
  app:
    upstream: ${UPSTREAM:-http://127.0.0.1:9000}
    identity: headers
    chains:
      /admin/**: authc, roles[admin]
      /docs/**: authc, perms[doc:write]
      /**: authc
